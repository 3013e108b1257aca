// Skylines, shadows and reflections of convex faces. Tests hold these to the localizer's own.
// A point is [east, north, up], a ring is a list of points, a box is [west, south, east, north].

const SKYLINE_BINS = 720;
const IN_FRONT_M = 0.01; // A wall must not hide itself, nor its neighbours in the same plane.
const LEAST_AREA_M2 = 0.001;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const along = (p, t, v) => [p[0] + t * v[0], p[1] + t * v[1], p[2] + t * v[2]];
const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
const boxAbout = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach];

function boxOf(ring) {
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const point of ring) {
    west = Math.min(west, point[0]);
    south = Math.min(south, point[1]);
    east = Math.max(east, point[0]);
    north = Math.max(north, point[1]);
  }
  return [west, south, east, north];
}

/** A ring's area as seen along one axis: positive if it runs counter-clockwise. */
function signedArea(ring, axis = 2) {
  const [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
  let twice = 0;
  for (let i = 2; i < ring.length; i++) {
    const o = ring[0], a = ring[i - 1], b = ring[i];
    twice += (a[u] - o[u]) * (b[v] - o[v]) - (a[v] - o[v]) * (b[u] - o[u]);
  }
  return twice / 2;
}

function makeFace(ring) {
  const areas = [0, 1, 2].map((axis) => signedArea(ring, axis));
  const normal = areas.map((area) => area / (Math.hypot(...areas) || 1));
  return { ring, normal, box: boxOf(ring), top: Math.max(...ring.map((point) => point[2])) };
}

/** The part of a convex ring where the linear function `side` is not negative. */
function clip(ring, side) {
  const kept = [];
  let from = ring[ring.length - 1];
  let before = from && side(from);
  for (const to of ring) {
    const after = side(to);
    if (before * after < 0) {
      kept.push(along(from, before / (before - after), along(to, -1, from)));
    }
    if (after >= 0) kept.push(to);
    from = to;
    before = after;
  }
  return kept;
}

/** Slide a ring along a direction onto a level plane, and wind it counter-clockwise. */
function project(ring, direction, height) {
  const flat = ring.map((point) => along(point, (height - point[2]) / direction[2], direction));
  return signedArea(flat) < 0 ? flat.reverse() : flat;
}

/** Convex pieces, less one convex ring. */
function subtract(pieces, hole) {
  if (signedArea(hole) < LEAST_AREA_M2) return pieces;
  const sides = hole.flatMap((a, i) => {
    const b = hole[(i + 1) % hole.length];
    const [east, north] = [b[0] - a[0], b[1] - a[1]];
    if (Math.hypot(east, north) < 1e-6) return [];
    return (p) => east * (p[1] - a[1]) - north * (p[0] - a[0]);
  });
  return pieces.flatMap((piece) => {
    if (sides.some((side) => piece.every((point) => side(point) <= 0))) return [piece];
    const outside = [];
    let inside = piece;
    for (const side of sides) {
      outside.push(clip(inside, (point) => -side(point)));
      inside = clip(inside, side);
      if (signedArea(inside) < LEAST_AREA_M2) return [piece];
    }
    return outside.filter((part) => signedArea(part) >= LEAST_AREA_M2);
  });
}

/** One satellite's shadows and echoes at a height, as convex rings that are right inside `box`. */
function regions(faces, toSatellite, height, box) {
  const skyward = turnedTo(toSatellite);
  const casters = faces
    .filter((face) => face.top > height)
    .map(({ ring: whole, normal, box }) => {
      const ring = clip(whole, (point) => point[2] - height);
      const shadow = project(ring, toSatellite, height);
      return { ring, normal, box, shadow, skyBox: boxOf(shadow.map(skyward)) };
    });
  return {
    shadows: casters.map(({ shadow }) => shadow).filter((shadow) => overlap(boxOf(shadow), box)),
    echoes: casters.flatMap((wall) => echo(wall, casters, toSatellite, height, box)),
  };
}

/** Gives coordinates along and across a direction, in which boxes fit long shadows tightly. */
function turnedTo([east, north]) {
  const angle = Math.atan2(north, east);
  const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
  return (p) => [p[0] * cosine + p[1] * sine, p[1] * cosine - p[0] * sine];
}

/** Where one wall's bounce arrives: all that it could light, less what other faces stop. */
function echo(wall, casters, toSatellite, height, [west, south, east, north]) {
  const facing = dot(wall.normal, toSatellite);
  const outgoing = along(toSatellite.map((value) => -value), 2 * facing, wall.normal);
  if (facing < 1e-6 || outgoing[2] > -1e-6) return [];
  const edges = [(p) => p[0] - west, (p) => p[1] - south, (p) => east - p[0], (p) => north - p[1]];
  const potential = edges.reduce(clip, project(wall.ring, outgoing, height));
  if (signedArea(potential) < LEAST_AREA_M2) return [];
  const offset = dot(wall.normal, wall.ring[0]);
  const ahead = (point) => dot(wall.normal, point) - offset;
  const ontoWall = (ring, way) => ring.map((p) => along(p, -ahead(p) / dot(wall.normal, way), way));
  const mirror = ontoWall(potential, outgoing);
  const skyBox = boxOf(project(mirror, toSatellite, height).map(turnedTo(toSatellite)));
  const reach = boxOf([...mirror, ...potential]);
  const across = turnedTo(outgoing);
  const beam = boxOf([...mirror, ...potential].map(across));
  let pieces = [potential];
  for (const other of casters) {
    const hides = overlap(other.skyBox, skyBox);
    const blocks = overlap(other.box, reach) && overlap(boxOf(other.ring.map(across)), beam);
    if (!hides && !blocks) continue;
    const front = clip(other.ring, (point) => ahead(point) - IN_FRONT_M);
    if (hides) pieces = subtract(pieces, project(ontoWall(front, toSatellite), outgoing, height));
    if (blocks) pieces = subtract(pieces, project(front, outgoing, height));
    if (!pieces.length) break;
  }
  return pieces;
}

/** The elevation of the highest face, in radians, at even steps of azimuth from north. */
function skyline(faces, [east, north, up]) {
  const step = (2 * Math.PI) / SKYLINE_BINS;
  const slopes = new Float64Array(SKYLINE_BINS);
  for (const { ring, top } of faces) {
    for (let i = 0; top > up && i < ring.length; i++) {
      const a = ring[i], b = ring[(i + 1) % ring.length];
      const ax = a[0] - east, ay = a[1] - north, bx = b[0] - east, by = b[1] - north;
      const turn = Math.atan2(ay * bx - ax * by, ax * bx + ay * by);
      const first = Math.atan2(ax, ay) + Math.min(turn, 0);
      for (let bin = Math.ceil(first / step); bin * step < first + Math.abs(turn); bin++) {
        const x = Math.sin(bin * step), y = Math.cos(bin * step);
        const share = (ax * y - ay * x) / ((ax - bx) * y - (ay - by) * x);
        const distance = (ax + share * (bx - ax)) * x + (ay + share * (by - ay)) * y;
        const slope = (a[2] + share * (b[2] - a[2]) - up) / distance;
        const at = (bin + SKYLINE_BINS) % SKYLINE_BINS;
        if (slope > slopes[at]) slopes[at] = slope;
      }
    }
  }
  return slopes.map(Math.atan);
}
