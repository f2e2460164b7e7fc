// Draws the scenes that viewer.py packs. Names go into the page as text only, and never to plotly.js,
// which would read tags in them.
"use strict";
{
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("viewer-data").textContent);
  const plot = byId("surface");
  const GREY = "#b4b4b4";
  const HINT = "Drag to turn, scroll to zoom.";
  const LIGHTING = {
    ambient: 0.55, diffuse: 0.5, specular: 0.04, roughness: 0.8, fresnel: 0,
    vertexnormalsepsilon: 0, facenormalsepsilon: 0,
  };
  const CONFIG = { displayModeBar: false, responsive: true, plotGlPixelRatio: Math.max(1, devicePixelRatio) };
  let shown = null; // the scene, and the values that are on it
  let camera = null;

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  // The inverse of _Packer._array.
  async function unpack(number, Type) {
    const letters = atob(data.arrays[number]);
    const packed = new Uint8Array(letters.length);
    for (let i = 0; i < packed.length; i++) packed[i] = letters.charCodeAt(i);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const width = Type.BYTES_PER_ELEMENT;
    const length = planes.length / width;
    const bytes = new Uint8Array(planes.length);
    for (let plane = 0; plane < width; plane++) {
      for (let i = 0; i < length; i++) bytes[i * width + plane] = planes[plane * length + i];
    }
    return new Type(bytes.buffer);
  }

  function thirds(array) {
    const n = array.length / 3;
    return [0, 1, 2].map((k) => array.subarray(k * n, (k + 1) * n));
  }

  // Centred and scaled, so that one camera suits a mouse, a human and a mesh in metres.
  async function coordinates(number, { centre, size }) {
    const axes = thirds(await unpack(number, Float32Array));
    const [x, y, z] = axes.map((axis, k) => axis.map((value) => (value - centre[k]) / size));
    return { x, y, z };
  }

  function colorsOfValues(values, { range: [low, high], palette }) {
    const step = (value) => Math.round(Math.min(Math.max((value - low) / (high - low), 0), 1) * 255);
    return Array.from(values, (value) => (Number.isNaN(value) ? GREY : palette[step(value)]));
  }

  function colorsOfBytes(bytes) {
    const color = (_, v) => `rgb(${bytes[3 * v]},${bytes[3 * v + 1]},${bytes[3 * v + 2]})`;
    return Array.from({ length: bytes.length / 3 }, color);
  }

  async function meshTrace(scene, mesh, shape, vertexcolor) {
    const [i, j, k] = thirds(await unpack(mesh.faces, Uint32Array));
    const style = { lighting: LIGHTING, lightposition: { x: 0, y: 0, z: 1e5 }, hoverinfo: "none" };
    const points = await coordinates(mesh[shape], scene.frames[shape]);
    return { type: "mesh3d", ...points, i, j, k, vertexcolor, ...style };
  }

  async function marksTrace(scene, marks, shape) {
    return {
      type: "scatter3d",
      ...(await coordinates(marks[shape], scene.frames[shape])),
      mode: marks.joined ? "lines+markers" : "markers",
      marker: { color: marks.color, size: marks.size, line: { color: "black", width: marks.joined ? 0 : 1 } },
      line: { color: marks.color, width: 6 },
      hoverinfo: "skip",
    };
  }

  async function outlineTrace(scene, outline, shape) {
    const points = await coordinates(outline[shape], scene.frames[shape]);
    return { type: "scatter3d", ...points, mode: "lines", line: { color: "#1a1a1a", width: 3 }, hoverinfo: "skip" };
  }

  function cameraFrom([eye, up]) {
    const vector = ([x, y, z], scale) => ({ x: x * scale, y: y * scale, z: z * scale });
    return { eye: vector(eye, 1.3 / Math.hypot(...eye)), up: vector(up, 1), center: vector([0, 0, 0], 1) };
  }

  function layout() {
    const axis = () => ({ visible: false, showspikes: false, range: [-0.55, 0.55] });
    const box = { xaxis: axis(), yaxis: axis(), zaxis: axis(), aspectmode: "cube" };
    return { margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, scene: { ...box, camera, dragmode: "orbit" } };
  }

  const rounded = (value, digits) => String(Number(value.toPrecision(digits)));

  function explain(layer) {
    byId("scale").hidden = !layer.palette;
    if (layer.palette) {
      const [low, high] = layer.range;
      const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.max(-low, high) / (high - low))));
      const ticks = [`≤ ${rounded(low, digits)}`, rounded((low + high) / 2, digits), `≥ ${rounded(high, digits)}`];
      byId("bar").style.background = `linear-gradient(to right, ${layer.palette})`;
      byId("ticks").replaceChildren(...ticks.map((tick) => element("span", tick)));
      if (layer.ticks.length) {
        const placed = layer.ticks.map(([value, words]) => {
          const tick = element("span", words);
          const left = `${(100 * (value - low)) / (high - low)}%`;
          Object.assign(tick.style, { position: "absolute", left, transform: "translateX(-50%)" });
          return tick;
        });
        byId("ticks").style.position = "relative";
        byId("ticks").replaceChildren(...placed, "\u00a0");
      }
      byId("unit").textContent = layer.unit;
    }
    const items = layer.key.map(([name, color]) => {
      const item = element("li", name);
      item.prepend(element("i", ""));
      item.firstChild.style.background = color;
      return item;
    });
    byId("key").replaceChildren(...items);
  }

  function offer(select, names) {
    const chosen = Math.max(0, names.indexOf(select.value));
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    select.selectedIndex = chosen;
    select.disabled = names.length < 2;
  }

  function readOut({ points: [point] }) {
    const value = shown.values?.[point.curveNumber]?.[point.pointNumber];
    const about = value === undefined ? "" : `: ${Number.isNaN(value) ? "no value" : rounded(value, 4)}`;
    byId("readout").textContent = `Vertex ${point.pointNumber}${about}`;
  }

  async function draw() {
    const scene = data.scenes[byId("scene").selectedIndex];
    offer(byId("layer"), scene.layers.map((layer) => layer.name));
    const layer = scene.layers[byId("layer").selectedIndex];
    const shape = byId("shape").value;
    const values = layer.values && (await Promise.all(layer.values.map((n) => unpack(n, Float32Array))));
    const colors = layer.colors
      ? await Promise.all(layer.colors.map(async (n) => colorsOfBytes(await unpack(n, Uint8Array))))
      : values.map((part) => colorsOfValues(part, layer));
    const traces = await Promise.all([
      ...scene.meshes.map((mesh, index) => meshTrace(scene, mesh, shape, colors[index])),
      ...scene.marks.map((marks) => marksTrace(scene, marks, shape)),
      ...scene.outlines.map((outline) => outlineTrace(scene, outline, shape)),
    ]);
    // Another map of the same side is seen as the last one was left.
    if (String(scene.view) !== String(shown?.scene.view)) camera = cameraFrom(scene.view);
    await Plotly.react(plot, traces, layout(), CONFIG);
    if (!shown) {
      plot.on("plotly_hover", readOut);
      plot.on("plotly_unhover", () => (byId("readout").textContent = HINT));
      plot.on("plotly_relayout", (change) => (camera = change["scene.camera"] ?? camera));
    }
    shown = { scene, values };
    explain(layer);
  }

  // One change at a time, in the order that they were asked for.
  let queue = Promise.resolve();
  function inTurn(change) {
    byId("viewer").setAttribute("aria-busy", "true");
    byId("readout").textContent = "Drawing…";
    const mine = (queue = queue
      .then(change)
      .then(() => HINT)
      .catch((error) => {
        console.error(error);
        return `The surface cannot be drawn: ${error}`;
      })
      .then((message) => {
        if (queue !== mine) return;
        byId("readout").textContent = message;
        byId("viewer").setAttribute("aria-busy", "false");
      }));
  }

  for (const [name, view] of Object.entries(data.views)) {
    const button = element("button", name);
    button.onclick = () => inTurn(() => Plotly.relayout(plot, { "scene.camera": cameraFrom(view) }));
    byId("views").append(button, " ");
  }
  offer(byId("scene"), data.scenes.map((scene) => scene.title));
  byId("shape").value = data.shape;
  for (const id of ["scene", "layer", "shape"]) byId(id).onchange = () => inTurn(draw);
  inTurn(draw);
}
