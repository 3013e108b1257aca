// One quantity over time, on a logarithmic scale, with a cursor that follows the slider.

const MARGIN = { left: 50, right: 8, top: 10, bottom: 18 };
const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

function formatElapsed(seconds) {
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  return `${hours ? `${hours}:${two(seconds / 60)}` : Math.floor(seconds / 60)}:${two(seconds)}`;
}

class Chart {
  /** `value` and `flagged` take an epoch. Flagged ones get a band of the style `band`. */
  constructor(svg, epochs, { value, floor, flagged, band, onPick }) {
    Object.assign(this, { svg, epochs, value, floor, flagged, band });
    this.duration = epochs[epochs.length - 1].elapsed || 1;
    svg.onpointerdown = svg.onpointermove = ({ buttons, clientX }) => {
      if (!buttons) return;
      const x = clientX - svg.getBoundingClientRect().left;
      const distances = epochs.map((epoch) => Math.abs(this.x(epoch.elapsed) - x));
      onPick(distances.indexOf(Math.min(...distances)));
    };
  }

  x(elapsed) {
    return MARGIN.left + ((this.width - MARGIN.left - MARGIN.right) * elapsed) / this.duration;
  }

  y(value) {
    const share = (Math.log10(Math.max(value, this.floor)) - this.low) / (this.high - this.low);
    return this.bottom - share * (this.bottom - MARGIN.top);
  }

  draw(epoch) {
    const { width, height } = this.svg.getBoundingClientRect();
    if (!width) return;
    if (width !== this.width) {
      Object.assign(this, { width, bottom: height - MARGIN.bottom });
      this.svg.replaceChildren();
      this.drawAxes();
      this.drawSeries();
      this.cursor = addSvg(this.svg, "path", { class: "cursor" });
    }
    this.cursor.setAttribute("d", `M${this.x(epoch.elapsed)} ${MARGIN.top - 4}V${this.bottom}`);
  }

  drawAxes() {
    const values = this.epochs.map(this.value).filter((value) => value !== undefined);
    const powers = [...values, values[0] ?? 1].map((v) => Math.log10(Math.max(v, this.floor)));
    this.low = Math.floor(Math.min(...powers));
    this.high = Math.max(Math.ceil(Math.max(...powers)), this.low + 1);
    for (let power = this.low; power <= this.high; power += Math.ceil((this.high - this.low) / 5)) {
      const y = this.y(10 ** power);
      addSvg(this.svg, "path", { class: "grid", d: `M${MARGIN.left} ${y}H${this.x(this.duration)}` });
      const label = { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" };
      addSvg(this.svg, "text", label, (10 ** power).toLocaleString("en"));
    }
    const least = (80 * this.duration) / this.width;
    const step = TICKS_S.find((seconds) => seconds >= least) ?? least;
    for (let seconds = 0; seconds <= this.duration - least / 5; seconds += step) {
      const label = { x: this.x(seconds), y: this.bottom + 14, "text-anchor": "middle" };
      addSvg(this.svg, "text", label, formatElapsed(seconds));
    }
  }

  drawSeries() {
    const half = Math.max((this.x(this.duration) - this.x(0)) / this.epochs.length / 2, 0.5);
    let [bands, line, joined] = ["", "", false];
    for (const epoch of this.epochs) {
      const [x, value] = [this.x(epoch.elapsed), this.value(epoch)];
      const [left, right] = [Math.max(x - half, this.x(0)), x + half];
      if (this.flagged(epoch)) bands += `M${left} ${MARGIN.top}H${right}V${this.bottom}H${left}Z`;
      if (value !== undefined) line += joined ? `L${x} ${this.y(value)}` : `M${x} ${this.y(value)}h0`;
      joined = value !== undefined;
    }
    addSvg(this.svg, "path", { class: this.band, d: bands });
    addSvg(this.svg, "path", { class: "series", d: line });
  }
}
