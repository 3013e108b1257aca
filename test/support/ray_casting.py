"""An independent judge of the geometry: Embree, and mirror images found by brute force."""

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

LIFT_M = 2e-3  # Rays start this far off a face, so that single precision cannot hit it again.


class RayCaster:
    def __init__(self, faces):
        fans = [
            (first, corner, corner + 1, face)
            for face, (first, end) in enumerate(zip(faces.starts, faces.starts[1:], strict=False))
            for corner in range(first + 1, end - 1)
        ]
        fans = np.array(fans)
        self.triangles = faces.vertices_m[fans[:, :3]]
        self.normals = faces.normals[fans[:, 3]]
        self.scene = EmbreeScene(robust=True)
        TriangleMesh(self.scene, self.triangles.astype(np.float32))

    def distances(self, origins, directions):
        """How far each ray goes before it meets a face."""
        directions = np.broadcast_to(directions, origins.shape)
        hits = self.scene.run(origins.astype("f4"), directions.astype("f4"), output=1)
        return np.where(hits["primID"] >= 0, hits["tfar"], np.inf)

    def judge(self, points_m, height_m, sky):
        """The class at each point, and the excess path of its shortest echo."""
        points = np.column_stack([points_m, np.full(len(points_m), height_m)])
        shaded = np.isfinite(self.distances(points, sky))
        point, triangle, back, length = self._mirror_paths(points, sky)
        delays = np.full(len(points), np.inf)
        if len(point):
            bounce = points[point] + length[:, None] * back
            lifted = bounce + LIFT_M * self.normals[triangle]
            clear = np.isinf(self.distances(lifted, sky))
            clear &= self.distances(lifted, -back) > length
            # Both paths start on one wavefront, square to the satellite's direction.
            excess = length - (bounce - points[point]) @ sky
            np.minimum.at(delays, point[clear], excess[clear])
        return np.where(shaded, 0, np.where(np.isfinite(delays), 2, 1)), delays

    def _mirror_paths(self, points, sky):
        """Every point and triangle such that the point sees the satellite mirrored in it."""
        facing = self.normals @ sky
        back = sky - 2 * facing[:, None] * self.normals
        able = np.flatnonzero((facing > 1e-6) & (back[:, 2] > 1e-6))
        a, b, c = self.triangles[able].transpose(1, 0, 2)
        system = np.stack([b - a, c - a, -back[able]], axis=2)
        solid = np.abs(np.linalg.det(system)) > 1e-12
        able, a, inverse = able[solid], a[solid], np.linalg.inv(system[solid])
        u, v, length = (
            points @ inverse[:, row].T - np.sum(inverse[:, row] * a, axis=1) for row in range(3)
        )
        point, index = np.nonzero((u >= 0) & (v >= 0) & (u + v <= 1) & (length > 0))
        return point, able[index], back[able[index]], length[point, index]
