"""The release number. A test keeps package.xml's the same."""

VERSION = "0.1.0"
