"""One small town, written in every format as its publishers write it, and its true shadows."""

import json
import zipfile
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyproj
import shapely
from shapely import affinity

from zsrm_ros.city.load import load_city
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.settings import Settings

DELFT = LocalFrame(52.01, 4.36)
ANTENNA_M = 2.0
SKY = ((20, 25), (135, 50), (250, 15))  # azimuth and elevation in degrees


@dataclass(frozen=True)
class Part:
    footprint: shapely.Polygon  # metres east and north
    height_m: float
    clearance_m: float = 0.0


def _turned(polygon):
    return shapely.geometry.polygon.orient(affinity.rotate(polygon, 23, origin=(0, 0)))


def block(west, south, east, north, height_m, clearance_m=0.0):
    return Part(_turned(shapely.box(west, south, east, north)), height_m, clearance_m)


_CORNER = shapely.box(-60, 10, -20, 50).difference(shapely.box(-40, 30, 0, 60))
_COURT = shapely.box(10, 10, 60, 55).difference(shapely.box(20, 20, 50, 45))
# Each building is a list of parts. The third is a podium and a tower; the fourth has a bridge.
TOWN = (
    [Part(_turned(_CORNER), 18.0)],
    [Part(_turned(_COURT), 9.0)],
    [block(-55, -50, -15, -15, 8.0), block(-45, -40, -25, -25, 42.0)],
    [block(10, -50, 22, -15, 24.0), block(22, -36, 44, -30, 21, 15), block(44, -50, 56, -15, 24.0)],
)


@lru_cache
def _transformer(crs):
    return pyproj.Transformer.from_crs("EPSG:4326", pyproj.CRS(crs).to_2d(), always_xy=True)


@dataclass(frozen=True)
class Place:
    """How local metres become a file's coordinates. With no CRS they stay as they are."""

    crs: str | None = "EPSG:4326"
    north_first: bool = False
    frame: LocalFrame = DELFT
    ground_m: float = 0.0
    vertical_unit_m: float = 1.0

    def __call__(self, points_m):
        points_m = np.array(points_m, dtype=float)
        x, y = points_m[:, :2].T
        if self.crs:
            latitude, longitude, _ = self.frame.to_geodetic(np.column_stack([x, y, 0 * x]))
            x, y = _transformer(self.crs).transform(longitude.tolist(), latitude.tolist())
        heights = (points_m[:, 2:] + self.ground_m) / self.vertical_unit_m
        return np.column_stack([*((y, x) if self.north_first else (x, y)), heights]).tolist()


DEGREES = Place()
DUTCH = Place("EPSG:7415", ground_m=10.0)


def rings(part):
    return [np.array(ring.coords) for ring in shapely.get_rings(part.footprint)]


def surfaces(part):
    """Floor, roof and walls, each a list of closed rings that face outwards."""
    low, high = part.clearance_m, part.height_m
    floor = [[(x, y, low) for x, y in ring[::-1]] for ring in rings(part)]
    roof = [[(x, y, high) for x, y in ring] for ring in rings(part)]
    walls = [
        [[(*a, low), (*b, low), (*b, high), (*a, high), (*a, low)]]
        for ring in rings(part)
        for a, b in _edges(ring)
    ]
    return [floor, roof, *walls]


def _edges(ring):
    return np.stack([ring[:-1], ring[1:]], axis=1)


def feature(part, place=DEGREES, **properties):
    geometry = {"type": "Polygon", "coordinates": [place(ring) for ring in rings(part)]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features}, indent=1)


def features(town=TOWN, place=DEGREES):
    return [
        feature(part, place, name="Café", height=part.height_m, min_height=part.clearance_m)
        for parts in town
        for part in parts
    ]


def geojson(town=TOWN, place=DEGREES, name=None):
    members = {"crs": {"type": "name", "properties": {"name": name}}} if name else {}
    return collection(features(town, place), **members).replace("\\u00e9", "é")


def kml_polygon(placed_rings, mode="relativeToGround", extrude=1):
    boundaries = "".join(
        f"<{side}BoundaryIs><LinearRing><coordinates>\n"
        + " ".join(",".join(map(repr, point)) for point in ring)
        + f"\n</coordinates></LinearRing></{side}BoundaryIs>"
        for ring, side in zip(placed_rings, ["outer", *["inner"] * 9], strict=False)
    )
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    return f"<Polygon><extrude>{extrude}</extrude>{mode}{boundaries}</Polygon>\n"


def kml_document(placemarks):
    body = "".join(f"<Placemark><name>Café</name>{each}</Placemark>\n" for each in placemarks)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document><Folder>\n{body}</Folder></Document></kml>\n"
    )


def kml(town=TOWN, place=DEGREES, mode="relativeToGround"):
    def shapes(part):
        if part.clearance_m:  # What is extruded reaches the ground.
            return "".join(kml_polygon(map(place, each), mode, 0) for each in surfaces(part))
        return kml_polygon(map(place, surfaces(part)[1]), mode)

    return kml_document(
        f"<MultiGeometry>{''.join(map(shapes, parts))}</MultiGeometry>" for parts in town
    )


class Osm:
    """An OpenStreetMap extract, built up as a mapper would."""

    def __init__(self):
        self._nodes, self._ways, self._relations = {}, [], []

    def way(self, line_m, tags=None):
        places = (f'lat="{y:.7f}" lon="{x:.7f}"' for x, y in DEGREES(line_m))
        nodes = (self._nodes.setdefault(place, len(self._nodes) + 1) for place in places)
        self._ways.append("".join(f'<nd ref="{node}"/>' for node in nodes) + self._tags(tags))
        return len(self._ways)

    def area(self, part, tags):
        outer, *holes = rings(part)
        if not holes:
            self.way(outer, tags)
            return
        # The outline is in two ways that run against each other.
        members = [(self.way(outer[:3]), "outer"), (self.way(outer[2:][::-1]), "outer")]
        members += [(self.way(hole), "inner") for hole in holes]
        self._relations.append(
            "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members)
            + self._tags({"type": "multipolygon", **tags})
        )

    def text(self):
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        lines += [f'<node id="{number}" {place}/>' for place, number in self._nodes.items()]
        for kind, bodies in (("way", self._ways), ("relation", self._relations)):
            lines += [f'<{kind} id="{n}">{body}</{kind}>' for n, body in enumerate(bodies, 1)]
        return "\n".join([*lines, "</osm>", ""])

    @staticmethod
    def _tags(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in (tags or {}).items())


def osm(town=TOWN):
    extract = Osm()
    for parts in town:
        whole = shapely.union_all([part.footprint for part in parts], grid_size=1e-6)
        top_m = max(part.height_m for part in parts)
        extract.area(Part(whole, top_m), {"building": "yes", "name": "Café", "height": top_m})
        for part in parts if len(parts) > 1 else []:
            tags = {"height": f"{part.height_m} m", "min_height": part.clearance_m}
            extract.area(part, {"building:part": "yes", **tags})
    return extract.text()


def pbf(path, xml):
    import osmium

    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf")) as writer:
        for item in osmium.FileProcessor(osmium.io.FileBuffer(xml.encode(), "osm")):
            writer.add(item)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def gml_polygon(surface, place, name=None):
    boundaries = "".join(
        f'<gml:{side}><gml:LinearRing><gml:posList srsDimension="3">'
        + " ".join(repr(number) for point in place(ring) for number in point)
        + f"</gml:posList></gml:LinearRing></gml:{side}>"
        for ring, side in zip(surface, ["exterior", *["interior"] * 9], strict=False)
    )
    name = f' gml:id="{name}"' if name else ""
    return f"<gml:Polygon{name}>{boundaries}</gml:Polygon>\n"


def gml_members(polygons):
    return "".join(f"<gml:surfaceMember>{polygon}</gml:surfaceMember>" for polygon in polygons)


def gml_solid(level, members, version=2):
    prefix, shell = ("bldg", "CompositeSurface") if version == 2 else ("core", "Shell")
    return (
        f"<{prefix}:lod{level}Solid><gml:Solid><gml:exterior><gml:{shell}>{members}"
        f"</gml:{shell}></gml:exterior></gml:Solid></{prefix}:lod{level}Solid>\n"
    )


def gml_model(objects, name="EPSG:7415", version=2):
    spaces = {"core": "", "bldg": "building/", "con": "construction/", "dem": "relief/"}
    declared = " ".join(
        f'xmlns:{prefix}="http://www.opengis.net/citygml/{module}{version}.0"'
        for prefix, module in spaces.items()
    )
    envelope = f'<gml:boundedBy><gml:Envelope srsName="{name}"/></gml:boundedBy>\n' if name else ""
    members = "".join(f"<core:cityObjectMember>{o}</core:cityObjectMember>\n" for o in objects)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<core:CityModel {declared} '
        f'xmlns:gml="http://www.opengis.net/gml{"/3.2" * (version == 3)}" '
        f'xmlns:xlink="http://www.w3.org/1999/xlink">\n{envelope}{members}</core:CityModel>\n'
    )


def citygml(town=TOWN, place=DUTCH, name="EPSG:7415", version=2):
    """A wrong LoD1 box, and an LoD2 solid that refers to the thematic surfaces."""
    bound, wall, level, holder = {
        2: ("bldg:boundedBy", "bldg:WallSurface", "bldg", "bldg:consistsOfBuildingPart"),
        3: ("core:boundary", "con:WallSurface", "core", "bldg:buildingPart"),
    }[version]

    def body(part, label):
        coarse = Part(shapely.geometry.polygon.orient(part.footprint.convex_hull), 60.0)
        coarse_members = gml_members(gml_polygon(each, place) for each in surfaces(coarse))
        named = {f"{label}_{index}": each for index, each in enumerate(surfaces(part))}
        links = "".join(f'<gml:surfaceMember xlink:href="#{key}"/>' for key in named)
        thematic = "".join(
            f"<{bound}><{wall}><{level}:lod2MultiSurface><gml:MultiSurface>"
            f"{gml_members([gml_polygon(each, place, key)])}"
            f"</gml:MultiSurface></{level}:lod2MultiSurface></{wall}></{bound}>\n"
            for key, each in named.items()
        )
        return gml_solid(1, coarse_members, version) + gml_solid(2, links, version) + thematic

    def building(number, parts):
        bodies = [body(part, f"p{number}_{index}") for index, part in enumerate(parts)]
        if len(parts) > 1:
            bodies = [
                f"<{holder}><bldg:BuildingPart>{each}</bldg:BuildingPart></{holder}>"
                for each in bodies
            ]
        return (
            f'<bldg:Building gml:id="b{number}"><gml:name>Café</gml:name>{"".join(bodies)}'
            "</bldg:Building>"
        )

    return gml_model([building(*each) for each in enumerate(town)], name, version)


class CityJson:
    """City objects and their vertices, quantised as the format asks."""

    def __init__(self, place=DUTCH):
        self.place, self.objects, self.vertices = place, {}, []
        self._translate = place([(0, 0, 0)])[0]
        flat = 1e-9 if abs(self._translate[0]) < 360 and place.crs else 1e-3
        self._scale = [flat, flat, 1e-3]

    def geometry(self, faces, lod, kind="Solid"):
        boundaries = [[self._ring(ring) for ring in surface] for surface in faces]
        boundaries = [boundaries] if kind == "Solid" else boundaries
        return {"type": kind, "lod": lod, "boundaries": boundaries}

    def add(self, number, parts):
        """As 3DBAG does: a footprint for the building, and several levels for each part."""
        children = [f"b{number}-{index}" for index in range(len(parts))]
        cellar = Part(shapely.union_all([part.footprint for part in parts]).envelope, 0.0)
        self.objects[f"b{number}"] = {
            "type": "Building",
            "attributes": {"name": "Café", "b3_h_dak_70p": 30.0, "b3_h_maaiveld": 10.0},
            "children": children,
            "geometry": [self.geometry(surfaces(cellar)[1:2], "0", "MultiSurface")],
        }
        for name, part in zip(children, parts, strict=True):
            levels = {
                "1.2": replace(part, height_m=60.0),
                "2.2": part,
                "1.3": Part(part.footprint, 50),
            }
            geometry = [self.geometry(surfaces(each), lod) for lod, each in levels.items()]
            self.objects[name] = {
                "type": "BuildingPart",
                "parents": [f"b{number}"],
                "geometry": geometry,
            }

    def document(self, name="https://www.opengis.net/def/crs/EPSG/0/7415", version="2.0"):
        return {
            "type": "CityJSON",
            "version": version,
            "CityObjects": self.objects,
            "vertices": self.vertices,
            "transform": {"scale": self._scale, "translate": self._translate},
            "metadata": {"referenceSystem": name} if name else {},
        }

    def _ring(self, ring):
        steps = (np.array(self.place(ring[:-1])) - self._translate) / self._scale
        self.vertices += np.round(steps).astype(int).tolist()
        return list(range(len(self.vertices) - len(steps), len(self.vertices)))


def cityjson(town=TOWN, place=DUTCH, name="EPSG:7415", version="2.0"):
    model = CityJson(place)
    for number, parts in enumerate(town):
        model.add(number, parts)
    return json.dumps(model.document(name, version), ensure_ascii=False)


def cityjson_sequence(town=TOWN, place=DUTCH, name="EPSG:7415"):
    lines = [CityJson(place).document(name)]
    for number, parts in enumerate(town):
        (model := CityJson(place)).add(number, parts)
        own = {"id": f"b{number}", "CityObjects": model.objects, "vertices": model.vertices}
        lines.append({"type": "CityJSONFeature", **own})
    return "".join(json.dumps(line) + "\n" for line in lines)


def obj_faces(faces, place):
    """With relative indices. The format has no holes, so faces with them are cut in two."""
    lines = []
    for surface in faces:
        for ring in _without_holes(surface):
            lines += ["v {!r} {!r} {!r}".format(*point) for point in place(ring[:-1])]
            lines.append("f " + " ".join(f"{index}//1" for index in range(1 - len(ring), 0)))
    return "\n".join([*lines, ""])


def _without_holes(surface):
    if len(surface) == 1:
        return surface
    polygon = shapely.Polygon(surface[0], surface[1:])
    x, sign = polygon.interiors[0].centroid.x, 1 if polygon.exterior.is_ccw else -1
    halves = (polygon & shapely.box(x, -999, x + side, 999) for side in (-999, 999))
    halves = (shapely.geometry.polygon.orient(half, sign).exterior.coords for half in halves)
    return [[(*point[:2], surface[0][0][2]) for point in half] for half in halves]


def obj(town=TOWN, place=DUTCH, mark="o Café {}\n"):
    return "# a town\nmtllib absent.mtl\n" + "".join(
        mark.format(number) + "".join(obj_faces(surfaces(part), place) for part in parts)
        for number, parts in enumerate(town)
    )


TEXTS = {
    "GeoJSON": geojson,
    "KML": kml,
    "OSM": osm,
    "CityGML": citygml,
    "CityJSON": cityjson,
    "CityJSONSeq": cityjson_sequence,
    "OBJ": obj,
}


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(*paths, **settings):
    return load_city(Settings(map=paths, **settings), warn=False)


def said(city):
    return "\n".join(f"{finding.kind}: {finding}" for finding in city.findings)


def _swept(outline_m, low_m, high_m, azimuth_deg, elevation_deg):
    """Where a flat outline's copies at two heights fall on the antenna's plane."""
    azimuth = np.radians(azimuth_deg)
    step = -np.array([np.sin(azimuth), np.cos(azimuth)]) / np.tan(np.radians(elevation_deg))
    return [outline_m + max(height_m - ANTENNA_M, 0) * step for height_m in (low_m, high_m)]


def true_shadow(town, *towards):
    """By sweeping outlines, which shares nothing with the product's geometry."""
    pieces = []
    for part in (part for parts in town for part in parts):
        swept = [_swept(ring, part.clearance_m, part.height_m, *towards) for ring in rings(part)]
        pieces.append(shapely.Polygon(swept[0][1], [top for _, top in swept[1:]]))
        for low, high in swept:
            corners = np.concatenate([_edges(low), _edges(high)], axis=1)
            pieces += list(shapely.convex_hull(shapely.multipoints(corners)))
    return shapely.union_all(pieces, grid_size=1e-4)


def assert_same_shadows(city, town=TOWN, frame=DELFT, ground_m=None, tolerance_m=0.05):
    """The road's height is the map's own unless it is given."""
    from support.scenes import towards

    from zsrm_ros.geometry.fast import FastGeometry
    from zsrm_ros.geometry.regions import Area

    scene = city.scene(frame)
    ground_m = scene.ground_height_m(0, 0) if ground_m is None else ground_m
    area, geometry = Area((0.0, 0.0), 400.0, 0.0, ground_m + ANTENNA_M), FastGeometry(scene.faces)
    indoors = [p.footprint for parts in town for p in parts if not p.clearance_m]
    indoors = shapely.union_all(indoors).buffer(tolerance_m)
    for angles in SKY:
        found = geometry.regions(area, towards(*angles), reflections=False).shadow
        true = true_shadow(town, *angles) & area.polygon
        assert (found - true.buffer(tolerance_m) - indoors).area < 1e-6
        assert (true - found.buffer(tolerance_m) - indoors).area < 1e-6
