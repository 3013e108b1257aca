"""The fast form, judged by ray casting."""

import numpy as np
import pytest
import shapely
from support.ray_casting import RayCaster
from support.scenes import random_area, random_points, random_scene, random_sky

from zsrm_ros.city.faces import Faces, prism_faces
from zsrm_ros.city.load import load_city
from zsrm_ros.geometry.fast import FastGeometry
from zsrm_ros.geometry.regions import LOS_NLOS, LOS_ONLY, NLOS_ONLY, Area
from zsrm_ros.settings import Settings

MARGIN_M = 0.1
# The file, its coordinate system if it names none, and the antenna's height in it
MODELS = [
    ("drives/whampoa/buildings.kml", None, 5.6),
    ("drives/tst/buildings.kml", None, 5.6),
    ("cities/berlin.gml", None, 36.5),
    ("cities/plateau_yokosuka.gml", None, 5.0),
    ("cities/delft.city.json", None, 2.0),
    ("cities/den_haag.city.json", "EPSG:7415", 7.0),
    ("cities/rotterdam.city.json", "EPSG:7415", 2.0),
    ("cities/block.obj", "EPSG:7415", 2.5),
    ("cities/neukolln.osm", None, 2.0),
    ("cities/footprints.geojson", None, 2.0),
]


class Tally:
    """Points more than 10 cm from a boundary, by Embree's class and by ours."""

    def __init__(self):
        self.classes = np.zeros((3, 3), int)
        self.delays_agree = []

    def compare(self, rng, faces, areas, satellites, points):
        geometry, judge = FastGeometry(faces), RayCaster(faces)
        for area in areas:
            for sky in random_sky(rng, satellites):
                self._add(
                    geometry.regions(area, sky), judge, area, sky, random_points(rng, area, points)
                )

    def _add(self, regions, judge, area, sky, points_m):
        shapes = regions.shadow, regions.reflection
        assert shapely.is_valid(shapes).all()
        edges = shapely.boundary(shapes)
        shapely.prepare(edges)
        near = shapely.dwithin(edges[:, None], shapely.points(points_m), MARGIN_M).any(axis=0)
        points_m = points_m[~near]
        expected, delays_m = judge.judge(points_m, area.height_m, sky)
        shaded, reflected = (shapely.contains_xy(shape, points_m) for shape in shapes)
        found = np.where(shaded, NLOS_ONLY, np.where(reflected, LOS_NLOS, LOS_ONLY))
        assert np.array_equal(found, regions.classes_at(points_m))
        np.add.at(self.classes, (expected, found), 1)
        ours_m = regions.delays_at(points_m)
        echoed = np.isfinite(delays_m) | np.isfinite(ours_m)
        self.delays_agree += np.isclose(ours_m, delays_m, atol=0.01)[echoed].tolist()

    def check(self):
        print("By Embree's class, and then ours:", self.classes.tolist())
        agreed = np.diag(self.classes)
        assert agreed.min() >= 100
        assert (agreed >= 0.999 * self.classes.sum(axis=0)).all()
        assert (agreed >= 0.999 * self.classes.sum(axis=1)).all()
        assert np.mean(self.delays_agree) >= 0.995  # No margin is kept from an echo's own edge.


@pytest.mark.parametrize(("name", "crs", "height_m"), MODELS, ids=[model[0] for model in MODELS])
def test_real_models(data, name, crs, height_m):
    city = load_city(Settings(map=data / name, map_crs=crs))
    faces, rng, tally = city.scene(city.centre).faces, np.random.default_rng(1), Tally()
    tall_m = faces.vertices_m[faces.vertices_m[:, 2] > height_m + 3]
    size_m = min(120.0, 3 * float(np.median(tall_m[:, 2] - height_m)) + 20)
    areas = [
        Area(tuple(at_m[:2]), size_m, rng.uniform(-3, 3), height_m)
        for at_m in rng.choice(tall_m, 4)
    ]
    tally.compare(rng, faces, areas, satellites=4, points=400 if len(faces) > 5000 else 1200)
    tally.check()


def test_random_scenes_with_sloped_faces():
    tally = Tally()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        tally.compare(rng, random_scene(rng, 4 + seed, 70.0), [random_area(rng, 120.0)], 4, 1000)
    tally.check()


def test_a_round_tower_and_a_forest_of_poles_outgrow_the_first_buffers():
    rng, tally = np.random.default_rng(2), Tally()
    poles = [shapely.box(x, y, x + 0.4, y + 0.4) for x, y in rng.uniform(-60, 60, (500, 2))]
    tower = shapely.Point(0, 0).buffer(15, quad_segs=20)  # Its roof is one face of 80 edges.
    faces = Faces.concatenate([prism_faces(shape, 0.0, 12.0) for shape in (tower, *poles)])
    tally.compare(rng, faces, [random_area(rng, 120.0)], 3, 1500)
    tally.check()


def test_single_precision_boxes_lose_nothing_far_from_the_origin():
    rng = np.random.default_rng(3)
    near, shift_m = random_scene(rng, 24, 60.0), np.array([5000.0, -5000.0, 4000.0])
    far = Faces(near.vertices_m + shift_m, near.starts, near.normals, near.buildings)
    for sky in random_sky(rng, 8):
        here = FastGeometry(near).regions(Area((0.0, 0.0), 120.0, 0.3, 2.0), sky)
        there = FastGeometry(far).regions(Area((5000.0, -5000.0), 120.0, 0.3, 4002.0), sky)
        assert there.shadow.area == pytest.approx(here.shadow.area, abs=0.1)
        assert there.reflection.area == pytest.approx(here.reflection.area, abs=0.1)
