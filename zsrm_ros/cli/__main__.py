"""`python -m zsrm_ros.cli`, the same as `zsrm`."""

import sys

from zsrm_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
