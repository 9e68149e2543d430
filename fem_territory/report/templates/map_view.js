// The map itself. Leaflet's latitudes and longitudes are northings and eastings, in the study's own CRS.
const form = document.getElementById("map-controls");
const controls = form.elements;
const view = document.getElementById("map-view");
const wholeArea = L.latLngBounds([south, west], [north, east]);
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1, "=": 1, "-": -1, _: -1 };
const AT_ONCE = { animate: false }; // Leaflet drops a press that comes while the last is still being animated
const isOn = (name) => controls[name]?.checked && !controls[name].disabled;
const showAll = (map) => map.fitBounds(wholeArea, { padding: [6, 6], ...AT_ONCE });

function newMap() {
  const scale = 256 / Math.max(east - west, north - south);
  const map = L.map(view, {
    crs: { ...L.CRS.Simple, transformation: new L.Transformation(scale, -scale * west, -scale, scale * north) },
    attributionControl: false,
    preferCanvas: true,
    scrollWheelZoom: false, // until the map has the focus, the wheel scrolls the page
    zoomSnap: 0,
    minZoom: -1,
    maxZoom: 8,
    maxBounds: wholeArea.pad(1.5),
    keyboard: false,
    zoomControl: false,
    fadeAnimation: false,
  });
  ["relief", "shading", "fixes"].forEach((name, at) => (map.createPane(name).style.zIndex = 210 + 10 * at));
  L.control.scale({ imperial: false }).addTo(map);
  L.imageOverlay(data.relief, wholeArea, { pane: "relief" }).addTo(map);
  view.addEventListener("focus", () => map.scrollWheelZoom.enable());
  view.addEventListener("blur", () => map.scrollWheelZoom.disable());
  document.getElementById("zoom-in").addEventListener("click", () => map.zoomIn(1, AT_ONCE));
  document.getElementById("zoom-out").addEventListener("click", () => map.zoomOut(1, AT_ONCE));
  document.getElementById("zoom-whole").addEventListener("click", () => showAll(map));
  return showAll(map);
}

// The scenario or the view that the menus name, and the views of the same model in every period.
function sources() {
  const scenario = data.scenarios[controls.scenario?.value];
  for (const name of ["model", "period"]) {
    if (controls[name] && data.views[scenario?.view]) controls[name].value = data.views[scenario.view][name];
  }
  const matches = (each, name) => !controls[name] || each[name] === controls[name].value;
  const ofModel = data.views.filter((each) => matches(each, "model"));
  return { scenario, ofModel, source: scenario ?? ofModel.find((each) => matches(each, "period")) ?? ofModel[0] };
}

function disableWhatIsLacking(scene, moment) {
  for (const name of ["model", "period", "moments"]) {
    if (controls[name]) controls[name].disabled = (name === "moments") !== Boolean(moment);
  }
  for (const name of ["fixes", "dens", "medians", "barriers", "borders", "buffers"]) {
    if (controls[name]) controls[name].disabled = !scene[name];
  }
  for (const option of controls.shading.options) {
    option.disabled = option.value in FIELD_TITLES && (!scene.fields[option.value] || moment === "change");
    if (option.disabled && option.selected) controls.shading.value = "use";
  }
}

// The chosen field, and its like in the other scenes. Meetings follow the chosen pack.
async function fields(scene, others, shading, pack) {
  if (!(shading in FIELD_TITLES)) return {};
  const isOwn = shading === "meetings" && pack !== null;
  const fieldOf = (each) => (isOwn ? each.meetings && meetingsOf(each.meetings, pack) : each.fields[shading]);
  const [field, ...peers] = [scene, ...(await Promise.all(others.map(opened)))].map(fieldOf);
  const fieldTitle = isOwn ? `${data.packs[pack].name}'s meetings a day in each km²` : FIELD_TITLES[shading];
  return { field, fieldTitle, peers: [field, ...peers].filter(Boolean) };
}

// What the controls ask for.
async function chosen() {
  const { scenario, ofModel, source } = sources();
  const stored = scenario ? [scenario.before, scenario.after] : [source.scene];
  const compared = await Promise.all(stored.map(opened));
  const changes = new Map((await Promise.all((scenario?.changes ?? []).map(change))).map((each) => [each.pack, each]));
  const moment = scenario && controls.moment.value;
  const scene = compared.at(moment === "before" ? 0 : -1);
  disableWhatIsLacking(scene, moment);
  const [pack, shading] = [controls.pack.value === "" ? null : Number(controls.pack.value), controls.shading.value];
  const only = (packs) => packs.filter((each) => pack === null || each.pack === pack);
  const missing = (from, to) => from.packs.filter((each) => !to.packs.some((other) => other.pack === each.pack));
  const borders = isOn("borders") ? scene.borders.map((line, at) => ({ line, pair: scene.borderPairs[at] })) : [];
  return {
    ...{ source, scenario, moment, compared, scene, changes, pack, shading },
    packs: only(scene.packs),
    earlier: only(compared[0].packs),
    removed: missing(compared[0], compared.at(-1)),
    added: missing(compared.at(-1), compared[0]),
    borders: borders.filter(({ pair }) => involves(pair, pack)),
    lattice: data.degrees && (await unpack(data.degrees.values)),
    ...(await fields(scene, scenario ? stored : ofModel.map((each) => each.scene), shading, pack)),
  };
}

function shaded({ moment, pack, packs, earlier, shading, changes, removed, added, field, fieldTitle, peers }) {
  if (!shading) return {};
  if (field) return shadeField(shading, fieldTitle, field, peers);
  if (moment === "change" && packs.length + earlier.length) {
    const everyone = removed.length + added.length ? "the packs that stay, together" : "all packs together";
    return shadeChange(pack === null ? everyone : data.packs[pack].name, changes.get(pack));
  }
  if (!packs.length) return { key: { title: "That pack is not on this map." } };
  if (shading in FIELD_TITLES) return { key: { title: "That pack meets no other to speak of." } };
  return pack === null ? shadeAllPacks(packs) : shadeOnePack(packs[0]);
}

// All the packs are shown in the whole study area, unless they would be lost in it.
function goToPacks(map, { pack, packs, earlier }) {
  const points = [...packs, ...earlier].flatMap((each) => each.whole.flat());
  const ranges = points.length ? L.latLngBounds(points).pad(0.15) : null;
  const across = (bounds) => map.distance(bounds.getSouthWest(), bounds.getNorthEast());
  if (ranges && (pack !== null || across(ranges) < across(wholeArea) / 2)) map.fitBounds(ranges, AT_ONCE);
  else if (pack === null) showAll(map);
}

// The place that is read: the pin, or else the one under the pointer or the cross. Calls `onChange` when it moves.
function watchPlace(map, onChange) {
  const [panel, unpin] = ["map-panel", "unpin"].map((id) => document.getElementById(id));
  const icon = L.divIcon({ className: "pin", iconSize: [16, 16] });
  const pin = L.marker([0, 0], { icon, interactive: false, keyboard: false, zIndexOffset: 1000 });
  const pointAt = (place) => map.hasLayer(pin) || onChange(place);
  const followCross = () => view.matches(":focus-visible") && pointAt(map.getCenter());

  function pinAt(place) {
    pin.setLatLng(place).addTo(map);
    unpin.hidden = false;
    onChange(place);
    // On a phone the values lie below the map, and must not cover it.
    const covered = view.getBoundingClientRect().bottom - panel.getBoundingClientRect().top;
    if (getComputedStyle(panel).position === "sticky" && covered > 0) window.scrollBy(0, covered);
  }

  function release() {
    pin.remove();
    if (document.activeElement === unpin) view.focus({ preventScroll: true });
    unpin.hidden = true;
    onChange(null);
    followCross();
  }

  map.on("mousemove", (event) => pointAt(event.latlng));
  map.on("click", (event) => pinAt(event.latlng));
  map.on("moveend", followCross);
  view.addEventListener("focus", followCross);
  unpin.addEventListener("click", release);
  view.addEventListener("keydown", (event) => {
    const { key, shiftKey, altKey, ctrlKey, metaKey } = event;
    if (altKey || ctrlKey || metaKey) return;
    if (key in ARROWS) map.panBy(L.point(ARROWS[key]).multiplyBy(shiftKey ? 120 : 40), AT_ONCE);
    else if (key in ZOOMS) map.zoomIn(ZOOMS[key], AT_ONCE);
    else if (key === "Enter" || key === " ") pinAt(map.getCenter());
    else if (key === "Escape") release();
    else return;
    event.preventDefault();
  });
}

function start() {
  const explorer = document.getElementById("explorer");
  explorer.hidden = false;
  const map = newMap();
  const drawn = L.layerGroup().addTo(map);
  let shown, place, latest;

  async function redraw() {
    const turn = (latest = Symbol());
    explorer.setAttribute("aria-busy", "true");
    const wanted = await chosen();
    if (turn !== latest) return;
    const isNewPack = shown?.pack !== wanted.pack;
    shown = wanted;
    const { address, bounds, key } = shaded(shown);
    const layers = [...overlays(shown)];
    drawn.clearLayers();
    if (isNewPack) goToPacks(map, shown);
    if (address) drawn.addLayer(L.imageOverlay(address, bounds, { pane: "shading", className: "cells" }));
    for (const [layer] of layers) drawn.addLayer(layer);
    thinNames();
    showLegend(shown, key, layers.filter((each) => each.length > 1).map((each) => each.slice(1)));
    showReadout(shown, place);
    document.body.classList.add("has-map");
    explorer.setAttribute("aria-busy", "false");
  }

  watchPlace(map, (at) => {
    place = at;
    if (shown) showReadout(shown, place);
  });
  map.on("zoomend", thinNames);
  form.addEventListener("change", redraw);
  redraw();
}

if ("DecompressionStream" in window) start(); // an older browser keeps the still maps
