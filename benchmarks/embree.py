"""Two ways to ask Embree whether rays are blocked."""

import ctypes
from typing import Any, Protocol

import numpy as np
from embreex import rtcore_scene
from embreex.mesh_construction import TriangleMesh
from numpy.typing import NDArray

from zsrm_ros.arrays import Bools
from zsrm_ros.compiled import kernel

Singles = NDArray[np.float32]

# From Embree 4's headers.
_TRIANGLES, _HIGH_QUALITY = 0, 2
_INDEX_BUFFER, _VERTEX_BUFFER, _UINT3, _FLOAT3 = 0, 1, 0x5003, 0x9003
_COHERENT, _ALL_FEATURES = 1 << 16, 0xFFFFFFFF
_PACKET = 16
_ORIGIN, _DIRECTION, _FAR, _MASK, _FIELDS = 0, 4, 8, 9, 12  # rows of an RTCRay16


class Caster(Protocol):
    def __init__(self, triangles_m: Singles) -> None: ...

    def blocked(self, origins_m: Singles, directions: Singles, lengths_m: Singles) -> Bools: ...


class BatchCaster:
    """The `embreex` package as it comes: one call, and a compiled loop over the rays."""

    def __init__(self, triangles_m: Singles) -> None:
        self._scene = rtcore_scene.EmbreeScene()
        TriangleMesh(self._scene, triangles_m)

    def blocked(self, origins_m: Singles, directions: Singles, lengths_m: Singles) -> Bools:
        return self._scene.run(origins_m, directions, dists=lengths_m, query="OCCLUDED") >= 0


class PacketCaster:
    """Embree's C interface, on coherent packets of 16 rays, which `embreex` does not wrap."""

    def __init__(self, triangles_m: Singles) -> None:
        # Looking a name up in the extension finds it in the Embree that the extension links to.
        self._library = ctypes.CDLL(rtcore_scene.__file__)
        device = self._call("rtcNewDevice", b"threads=1")
        self._scene = self._call("rtcNewScene", device)
        self._call("rtcSetSceneBuildQuality", self._scene, _HIGH_QUALITY)
        mesh = self._call("rtcNewGeometry", device, _TRIANGLES)
        vertices = np.ascontiguousarray(triangles_m.reshape(-1, 3))
        indices = np.arange(len(vertices), dtype=np.uint32).reshape(-1, 3)
        for kind, form, rows in (
            (_VERTEX_BUFFER, _FLOAT3, vertices),
            (_INDEX_BUFFER, _UINT3, indices),
        ):
            buffer = self._call("rtcSetNewGeometryBuffer", mesh, kind, 0, form, 12, len(rows))
            ctypes.memmove(buffer, rows.ctypes.data, rows.nbytes)
        self._call("rtcCommitGeometry", mesh)
        self._call("rtcAttachGeometry", self._scene, mesh)
        self._call("rtcCommitScene", self._scene)
        self._occluded = ctypes.CFUNCTYPE(None, *[ctypes.c_size_t] * 4)(
            ("rtcOccluded16", self._library)
        )
        self._arguments = np.array([_COHERENT, _ALL_FEATURES, *[0] * 6], dtype=np.uint32)
        room = np.zeros((_FIELDS + 2) * _PACKET, np.float32)
        aligned = room[-room.ctypes.data % 64 // 4 :][: (_FIELDS + 1) * _PACKET]
        self._packet = aligned.reshape(-1, _PACKET)
        self._packet[_MASK].view(np.int32)[:] = -1

    def blocked(self, origins_m: Singles, directions: Singles, lengths_m: Singles) -> Bools:
        valid, rays = self._packet[_FIELDS].view(np.int32), (origins_m, directions, lengths_m)
        return _cast(self._occluded, self._scene, self._arguments, valid, self._packet, *rays)

    def _call(self, name: str, *arguments: int | bytes) -> int:
        function = getattr(self._library, name)
        function.restype, function.argtypes = ctypes.c_void_p, [ctypes.c_void_p] * len(arguments)
        return function(*arguments)


@kernel
def _cast(
    occluded: Any,
    scene: int,
    arguments: NDArray[np.uint32],
    valid: NDArray[np.int32],
    packet: Singles,
    origins: Singles,
    directions: Singles,
    lengths: Singles,
) -> Bools:
    blocked = np.empty(len(origins), np.bool_)
    for first in range(0, len(origins), _PACKET):
        count = min(_PACKET, len(origins) - first)
        for lane in range(_PACKET):
            valid[lane] = -1 if lane < count else 0
        for lane in range(count):
            for axis in range(3):
                packet[_ORIGIN + axis, lane] = origins[first + lane, axis]
                packet[_DIRECTION + axis, lane] = directions[first + lane, axis]
            packet[_FAR, lane] = lengths[first + lane]
        occluded(valid.ctypes.data, scene, packet.ctypes.data, arguments.ctypes.data)
        for lane in range(count):
            blocked[first + lane] = packet[_FAR, lane] < 0
    return blocked
