# The public drives behind the shipped classifier and docs/results.md, for `zsrm train` and
# `zsrm evaluate`. docs/classifier.md describes the format, and docs/results.md the cases.
version: 1
folder: ../../shared/data  # paths start here; this is relative to this file
folder_variable: ZSRM_DATA  # ... unless this environment variable is set

credits:
  - >-
    Hong Kong's drives and truth: UrbanNav (Hsu, Kubo, Wen, Chen, Liu, Suzuki, Meguro; ION GNSS+
    2021), by way of IPNL-POLYU/UrbanNavDataset, XikunLiu-huskit/GLIO,
    Stanford-NavLab/DDUncertaintyFilter and ZhengdaoLI0602/FYP.
  - "Navigation files: Hong Kong SatRef station HKSC."
  - >-
    City models: GNSS-RUMS (Zhang, Xu, Ng, Hsu 2021), by way of biuqiaqia/Uris-Program-Code.
  - >-
    Signal tables: UrbanNav, with LOS labels that ZhengdaoLI0602/FYP (Hong Kong Polytechnic
    University) derived from a city model.
  - >-
    Berlin: smartLoc (Reisdorf, Pfeifer, Breßler, Bauer, Weissig, Lange; TU Chemnitz), CC BY-SA
    4.0, by way of TUC-ProAut/GraphGNSSLib, TUC-ProAut/libRSF and
    prakash023/GNSS-Smoothing-with-DCE---Potsdamer-Platz.
  - >-
    Tsukishima: Tokyo University of Marine Science and Technology, BSD-2, by way of
    kakusang2020/iXR_GNSS-IMU_TightlyCouplingProgram. Its footprints: Project PLATEAU (MLIT Japan),
    CC BY 4.0, by way of indigo-lab.
  - "The fixed antenna that loses its signal: nav-solutions/data, MPL-2.0."
  - "Other footprints, and all roads: © OpenStreetMap contributors, ODbL."
  - >-
    Whampoa NovAtel, Mong Kok NovAtel and Tsukishima were rebuilt as RINEX from their authors'
    tables of real ranges, Doppler and C/N0, and have no carrier.

places:  # what all recordings of one place share
  whampoa:
    map: drives/whampoa/buildings.kml
    roads: drives/whampoa/roads.geojson.gz
    truth: drives/whampoa/truth.txt
    <<: &survey {map_name: survey, geoid_height: -2.1, ground_height: 3.6, antenna_height: 2.0}
  tst:
    map: drives/tst/buildings.kml
    roads: drives/tst/roads.geojson.gz
    truth: drives/tst/truth.txt
    nav: drives/tst/hksc137c.nav
    <<: *survey

in_depth: [Whampoa, TST F9P, TST M8T]

drives:
  - name: Whampoa
    place: whampoa
    receiver: u-blox M8T
    inputs: drives/whampoa/m8t.obs
    nav:
      - drives/whampoa/hksc141g.nav
      - drives/whampoa/hksc141g.21n
      - drives/whampoa/hksc141g.21b
    floor: 2.1
    target: 1.6
    availability_floor: 98
    cases:
      - map: drives/whampoa/footprints.geojson.gz
        <<: &footprints {map_name: footprints, geoid_height: null, ground_height: null}
        floor: 2.9
        target: 2.2
      - {smooth: true, floor: 1.6, target: 1.2}
  - name: TST F9P
    place: tst
    receiver: u-blox F9P
    inputs: drives/tst/f9p.obs
    floor: 1.6
    target: 1.3
    availability_floor: 98
    cases:
      - {map: drives/tst/footprints.geojson.gz, <<: *footprints, floor: 2.0, target: 1.6}
  - name: TST M8T
    place: tst
    receiver: u-blox M8T
    inputs: drives/tst/m8t.obs
    floor: 3.1
    target: 2.4
    availability_floor: 98
    cases:
      - {map: drives/tst/footprints.geojson.gz, <<: *footprints, floor: 3.1, target: 2.6}
  - name: Whampoa NovAtel
    place: whampoa
    receiver: NovAtel
    inputs: drives/whampoa/novatel.obs.gz
    nav: drives/whampoa/novatel_fitted.nav
    floor: 3.7
    target: 2.5
    availability_floor: 98
  - name: TST NovAtel
    place: tst
    receiver: NovAtel
    inputs: drives/tst/novatel.obs.gz
    from_second: 95743
    floor: 5.4
    target: 3.5
    availability_floor: 95
    cases:
      - {simulated_sensors: true, floor: 4.0, target: 2.5, availability_floor: 100}
  - name: TST M8T GLONASS
    place: tst
    receiver: u-blox M8T
    inputs: drives/tst/m8t_glonass.obs.gz
    floor: 5.5
    target: 4
    availability_floor: 97.7
  - name: TST Pixel 4
    place: tst
    receiver: phone
    inputs: drives/tst/pixel4.obs.gz
    floor: 25
    target: 8
    availability_floor: 98
  - name: TST Mi 8
    place: tst
    receiver: phone
    inputs: drives/tst/mi8.obs.gz
    floor: 20
    target: 8
    availability_floor: 96.5
    cases:
      - {smooth: true}
  - name: Mong Kok NovAtel
    place: mongkok
    receiver: NovAtel
    inputs: drives/mongkok/novatel.obs.gz
    nav: drives/mongkok/fitted.nav
    truth: drives/mongkok/truth.csv
    map: drives/mongkok/footprints.geojson.gz
    map_name: footprints
    roads: drives/mongkok/roads.geojson.gz
    antenna_height: 2.0
    floor: 10
    target: 5
    availability_floor: 98
    cases:
      - {map: [], floor: 15, target: 8}
  - name: Berlin
    place: berlin
    receiver: u-blox M8T
    inputs: drives/berlin/m8t.obs.gz
    nav: [drives/berlin/brdc1580.16n.gz, drives/berlin/brdc1580.16g.gz]
    truth: drives/berlin/truth.csv
    map: drives/berlin/footprints.geojson.gz
    map_name: footprints
    roads: drives/berlin/roads.geojson.gz
    antenna_height: 1.7
    floor: 3.7
    target: 2.5
    availability_floor: 98
    cases:
      - {map: [], floor: 11.9, target: 5.9}
      - {odometry: drives/berlin/odometry.csv, sensor_faults: true, floor: 2.6, target: 1.5}
      - odometry: drives/berlin/odometry.csv
        map: [drives/berlin/footprints.geojson.gz, drives/berlin/roads.geojson.gz]
        map_name: footprints and roads
        smooth: true
        floor: 1.3
        target: 0.8
      - {odometry: drives/berlin/odometry.csv, outages: [60, 115, 170, 225], floor: 10, target: 5}
  - name: Tsukishima
    place: tsukishima
    inputs: drives/tsukishima/rover.obs.gz
    nav: drives/tsukishima/fitted.nav
    truth: drives/tsukishima/truth.csv
    map: drives/tsukishima/footprints.geojson.gz
    map_name: footprints
    roads: drives/tsukishima/roads.geojson.gz
    antenna_height: 2.0
    floor: 3.5
    target: 2.8
    availability_floor: 98
    cases:
      - odometry: drives/tsukishima/odometry.csv.gz
        imu: drives/tsukishima/imu.csv.gz
        floor: 2.6
        target: 2.0
      - {smooth: true}

stations:  # fixed antennas, for scoring only
  - name: Lost signal
    inputs: faults/lost_signal.obs.gz
    nav: faults/lost_signal.nav.gz
    position: [47.25132, 5.99339, 362]

signal_tables:  # for training only
  - {name: Whampoa phone, place: whampoa, receiver: phone, inputs: signals/whampoa_phone.csv.gz}
  - {name: TST phone, place: tst, receiver: phone, inputs: signals/tst_phone.csv.gz, nav: []}
  - {name: Mong Kok NovAtel table, place: mongkok, receiver: NovAtel, inputs: signals/mongkok_novatel.csv.gz}
  - {name: Mong Kok phone, place: mongkok, receiver: phone, inputs: signals/mongkok_phone.csv.gz}
