# The public drives behind the shipped classifier and docs/results.md, for `zsrm train` and
# `zsrm evaluate`. docs/classifier.md describes the format.
version: 1
folder: ../../shared/data  # paths start here; this is relative to this file
folder_variable: ZSRM_DATA  # ... unless this environment variable is set

credits:
  - >-
    Drives and truth: UrbanNav (Hsu, Kubo, Wen, Chen, Liu, Suzuki, Meguro; ION GNSS+ 2021), by way
    of IPNL-POLYU/UrbanNavDataset and XikunLiu-huskit/GLIO.
  - "Navigation files: Hong Kong SatRef station HKSC."
  - >-
    City models: GNSS-RUMS (Zhang, Xu, Ng, Hsu 2021), by way of biuqiaqia/Uris-Program-Code.
  - >-
    Signal tables: UrbanNav, with LOS labels that ZhengdaoLI0602/FYP (Hong Kong Polytechnic
    University) derived from a city model.

places:  # what all recordings of one place share
  whampoa:
    map: drives/whampoa/buildings.kml
    truth: drives/whampoa/truth.txt
    geoid_height: -2.1
    ground_height: 3.6
    antenna_height: 2.0
  tst:
    map: drives/tst/buildings.kml
    truth: drives/tst/truth.txt
    geoid_height: -2.1
    ground_height: 3.6
    antenna_height: 2.0

drives:
  - name: Whampoa
    place: whampoa
    receiver: u-blox M8T
    inputs: drives/whampoa/m8t.obs
    nav:
      - drives/whampoa/hksc141g.nav
      - drives/whampoa/hksc141g.21n
      - drives/whampoa/hksc141g.21b
  - name: TST F9P
    place: tst
    receiver: u-blox F9P
    inputs: drives/tst/f9p.obs
    nav: drives/tst/hksc137c.nav
  - name: TST M8T
    place: tst
    receiver: u-blox M8T
    inputs: drives/tst/m8t.obs
    nav: drives/tst/hksc137c.nav

signal_tables:  # for training only
  - {name: Whampoa NovAtel, place: whampoa, receiver: NovAtel, inputs: signals/whampoa_novatel.csv.gz}
  - {name: Whampoa phone, place: whampoa, receiver: phone, inputs: signals/whampoa_phone.csv.gz}
  - {name: TST NovAtel, place: tst, receiver: NovAtel, inputs: signals/tst_novatel.csv.gz}
  - {name: TST phone, place: tst, receiver: phone, inputs: signals/tst_phone.csv.gz}
  - {name: Mong Kok NovAtel, place: mongkok, receiver: NovAtel, inputs: signals/mongkok_novatel.csv.gz}
  - {name: Mong Kok phone, place: mongkok, receiver: phone, inputs: signals/mongkok_phone.csv.gz}
