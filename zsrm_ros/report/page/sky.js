// The sky plot: north is up, the zenith in the middle and the horizon at the rim.

const HORIZON = 94; // in the SVG's units
const BADGE = 14;
const SPREADING_ROUNDS = 30;

function onSky(azimuth, elevation) {
  const radius = HORIZON * (1 - elevation / (Math.PI / 2));
  return [radius * Math.sin(azimuth), -radius * Math.cos(azimuth)];
}

/** The same points, pushed apart until badges on them can all be read and clicked. */
function spread(points) {
  const moved = points.map((point) => [...point]);
  for (let round = 0; round < SPREADING_ROUNDS; round++) {
    moved.forEach((one, index) => {
      for (const other of moved.slice(0, index)) {
        const [x, y] = [one[0] - other[0], one[1] - other[1]];
        const push = Math.max(BADGE - Math.hypot(x, y), 0) / 2;
        const angle = Math.atan2(y, x);
        [Math.cos(angle), Math.sin(angle)].forEach((share, axis) => {
          one[axis] += push * share;
          other[axis] -= push * share;
        });
      }
    });
  }
  return moved;
}

function describe({ elevation, cn0, kind }) {
  const strength = cn0 ? `, ${cn0} dB-Hz` : "";
  return `${Math.round(elevation / radians(1))}° up${strength}, ${kind.name}`;
}

class SkyPlot {
  constructor(onChoose) {
    const svg = byId("sky");
    addSvg(svg, "circle", { class: "walls", r: HORIZON });
    this.open = addSvg(svg, "polygon", { class: "open" });
    for (const third of [1, 2, 3]) addSvg(svg, "circle", { class: "grid", r: (HORIZON * third) / 3 });
    addSvg(svg, "path", { class: "grid", d: `M${-HORIZON} 0H${HORIZON}M0 ${-HORIZON}V${HORIZON}` });
    [..."NESW"].forEach((letter, quarter) => {
      const [x, y] = onSky(radians(90 * quarter), radians(-5.5));
      addSvg(svg, "text", { x, y }, letter);
    });
    this.satellites = addSvg(svg, "g");
    this.satellites.onclick = this.satellites.onkeydown = (event) => {
      if (event.key && event.key !== "Enter") return;
      onChoose(event.target.closest(".satellite").dataset.name);
    };
  }

  draw(epoch, chosen, near) {
    const elevations = Array.from(skyline(epoch.fix ? near : [], epoch.fix ?? [0, 0, 0]));
    const corner = (elevation, bin) => onSky((2 * Math.PI * bin) / SKYLINE_BINS, elevation);
    this.open.setAttribute("points", elevations.map(corner).join(" "));
    const focused = document.activeElement?.dataset.name;
    this.satellites.replaceChildren();
    const places = spread(epoch.sky.map(({ azimuth, elevation }) => onSky(azimuth, elevation)));
    for (const [index, satellite] of epoch.sky.entries()) {
      const group = addSvg(this.satellites, "g", {
        class: `satellite ${satellite.kind.style}`,
        transform: `translate(${places[index]})`,
        role: "button",
        tabindex: 0,
        "aria-pressed": satellite === chosen,
        "data-name": satellite.name,
      });
      addSvg(group, "title", {}, `${satellite.name}: ${describe(satellite)}`);
      const square = { x: -BADGE / 2, y: -BADGE / 2, width: BADGE, height: BADGE };
      addSvg(group, "rect", { ...square, rx: satellite.kind.corner });
      addSvg(group, "text", {}, satellite.name);
      if (satellite.name === focused) group.focus({ preventScroll: true });
    }
  }
}
