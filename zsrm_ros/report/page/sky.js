// The sky plot: north is up, the zenith in the middle and the horizon at the rim.

const HORIZON = 94; // in the SVG's units

function onSky(azimuth, elevation) {
  const radius = HORIZON * (1 - elevation / (Math.PI / 2));
  return [radius * Math.sin(azimuth), -radius * Math.cos(azimuth)];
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
    for (const satellite of epoch.sky) {
      const group = addSvg(this.satellites, "g", {
        class: `satellite ${satellite.kind.style}`,
        transform: `translate(${onSky(satellite.azimuth, satellite.elevation)})`,
        role: "button",
        tabindex: 0,
        "aria-pressed": satellite === chosen,
        "data-name": satellite.name,
      });
      addSvg(group, "title", {}, `${satellite.name}: ${describe(satellite)}`);
      addSvg(group, "rect", { x: -7, y: -7, width: 14, height: 14, rx: satellite.kind.corner });
      addSvg(group, "text", {}, satellite.name);
      if (satellite.name === focused) group.focus({ preventScroll: true });
    }
  }
}
