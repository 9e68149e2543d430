// Surfaces as pictures. Each function returns the picture, its bounds, and what the legend should say.
const FAINTEST_LEVEL = 0.99;

function onRamp(name, position) {
  const stops = data.ramps[name];
  const scaled = Math.min(Math.max(position, 0), 1) * (stops.length - 1);
  const below = Math.min(Math.floor(scaled), stops.length - 2);
  return stops[below].map((part, at) => part + (scaled - below) * (stops[below + 1][at] - part));
}

// The pixels that hold all these surfaces, which share one grid.
class Sheet {
  constructor(surfaces) {
    const pixel = (this.pixel = surfaces[0].pixel);
    this.left = Math.min(...surfaces.map((each) => each.corner[0]));
    this.top = Math.max(...surfaces.map((each) => each.corner[1]));
    const right = Math.max(...surfaces.map((each) => each.corner[0] + pixel * each.shape[1]));
    const bottom = Math.min(...surfaces.map((each) => each.corner[1] - pixel * each.shape[0]));
    this.bounds = [[bottom, this.left], [this.top, right]];
    this.image = new ImageData(Math.round((right - this.left) / pixel), Math.round((this.top - bottom) / pixel));
    this.size = this.image.width * this.image.height;
  }

  // Calls visit(place on the sheet, code) for each pixel that holds anything.
  scan(each, visit) {
    const [rows, columns] = each.shape;
    const top = Math.round((this.top - each.corner[1]) / this.pixel);
    const left = Math.round((each.corner[0] - this.left) / this.pixel);
    for (let row = 0; row < rows; row++) {
      for (let column = 0, at = (top + row) * this.image.width + left; column < columns; column++, at++) {
        const code = each.codes[row * columns + column];
        if (code) visit(at, code);
      }
    }
  }

  paint(at, colour, opacity) {
    const bytes = this.image.data;
    bytes[4 * at] = colour[0];
    bytes[4 * at + 1] = colour[1];
    bytes[4 * at + 2] = colour[2];
    bytes[4 * at + 3] = 255 * opacity;
  }

  finished(key) {
    const canvas = Object.assign(document.createElement("canvas"), { width: this.image.width, height: this.image.height });
    canvas.getContext("2d").putImageData(this.image, 0, 0);
    return { address: canvas.toDataURL(), bounds: this.bounds, key };
  }
}

function shadeAllPacks(packs) {
  const sheet = new Sheet(packs);
  const densest = new Float32Array(sheet.size);
  for (const pack of packs) {
    const opacities = pack.levels.map((level) => 0.8 * Math.max(FAINTEST_LEVEL - level, 0) ** 0.55);
    sheet.scan(pack, (at, code) => {
      if (pack.values[code] <= densest[at]) return;
      densest[at] = pack.values[code];
      sheet.paint(at, pack.colour, opacities[code]);
    });
  }
  return sheet.finished({ title: "The colour is of the pack that is most present, and deepest in its core." });
}

function shadeOnePack(pack) {
  const sheet = new Sheet([pack]);
  const colours = Array.from(pack.levels, (level) => onRamp("use", 1 - level));
  const opacities = pack.levels.map((level) => Math.min(Math.max(10 * (FAINTEST_LEVEL - level), 0), 0.75));
  sheet.scan(pack, (at, code) => sheet.paint(at, colours[code], opacities[code]));
  return sheet.finished({ title: "The smallest range that holds the place", ramp: "use", ticks: ["100%", "50%", "0%"] });
}

function shadeField(name, field) {
  const sheet = new Sheet([field]);
  const top = field.values[field.levels.findIndex((level) => level < 0.05)] ?? field.values.at(-1);
  const positions = field.values.map((value) => Math.min(value / top, 1));
  const colours = Array.from(positions, (position) => onRamp(name, position));
  sheet.scan(field, (at, code) => sheet.paint(at, colours[code], Math.min(8 * positions[code], 0.8)));
  return sheet.finished({ title: FIELD_TITLES[name], ramp: name, ticks: [0, top / 2, top].map(figure) });
}

// On a square-root scale: a pack that spreads loses much in its core, and gains a little everywhere.
function shadeChange(before, after) {
  const sheet = new Sheet([...before, ...after]);
  const [then, now] = [before, after].map((packs) => {
    const sum = new Float32Array(sheet.size);
    for (const pack of packs) sheet.scan(pack, (at, code) => (sum[at] += pack.values[code]));
    return sum;
  });
  // A change of one step could be rounding.
  const change = now.map((value, at) => (Math.abs(value - then[at]) > 1.1 * data.step * Math.min(value, then[at]) ? value - then[at] : 0));
  const limit = change.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (!limit) return { key: { title: "There is no change large enough to show." } };
  const colours = Array.from({ length: 201 }, (_, at) => onRamp("change", at / 200));
  change.forEach((value, at) => {
    const size = Math.sqrt(Math.abs(value) / limit);
    sheet.paint(at, colours[Math.round(100 + 100 * Math.sign(value) * size)], Math.min(3 * size, 0.85));
  });
  const title = "Change in density (1/km²), from loss to gain";
  return sheet.finished({ title, ramp: "change", ticks: [`−${figure(limit)}`, "0", `+${figure(limit)}`] });
}
