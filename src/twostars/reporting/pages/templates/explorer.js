// The control that moves r* along the curve. It reads between saved points, and never beyond them.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("curve-data").textContent);
  const [slider, field, menu, chart] = ["r-slider", "r-number", "driver", "chart"].map(byId);
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"];
  const DASHES = ["none", "7 4", "7 3 2 3", "2 3"];
  const MARGIN = { left: 46, right: 12, top: 22, bottom: 40 };
  const driver = () => data.drivers[menu.selectedIndex];
  const colour = (place) => COLOURS[place % COLOURS.length];
  const fixed = (x, digits = 2) => (+x.toFixed(digits)).toFixed(digits); // never -0.00
  let x, y, cursor;

  function read(line, r) {
    const { points } = line;
    const next = points.findIndex((point) => point.r >= r);
    if (next < 0 || r < points[0].r) {
      const [low, high] = span(points);
      return { note: `Computed for r* from ${fixed(low)}% to ${fixed(high)}% only.` };
    }
    const b = points[next];
    const a = b.r === r ? b : points[next - 1];
    const note = [...new Set([a.note, b.note])].join(" ").trim();
    if (a.value === null || b.value === null) return { note };
    const weight = a === b ? 0 : (r - a.r) / (b.r - a.r);
    const mix = (key) =>
      a[key] === null || b[key] === null ? null : a[key] + weight * (b[key] - a[key]);
    return { value: mix("value"), se: mix("se"), bound: mix("bound"), note };
  }

  // The hundredths of a point that lie within the computed values of r*.
  function span(points) {
    const rs = points.map((point) => point.r);
    return [Math.ceil(100 * Math.min(...rs) - 1e-9) / 100, Math.floor(100 * Math.max(...rs) + 1e-9) / 100];
  }

  function paragraph(parent, className, textContent) {
    parent.append(Object.assign(document.createElement("p"), { className, textContent }));
  }

  function shape(parent, tag, attributes, text = "") {
    const element = document.createElementNS(chart.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    parent.append(element);
    return element;
  }

  function scale(low, high, from, to) {
    const place = (value) => from + ((value - low) / (high - low)) * (to - from);
    const rough = (high - low) / Math.max(5, Math.abs(to - from) / 70);
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= 0.75 * rough);
    const ticks = [];
    for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(+(k * step).toFixed(6));
    const invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
    return Object.assign(place, { ticks, invert, from, to });
  }

  function drawAxes() {
    const width = chart.clientWidth || 640;
    const height = Math.min(400, Math.max(270, 0.45 * width));
    const points = driver().lines.flatMap((line) => line.points);
    const rs = points.map((point) => point.r);
    const values = [0, ...points.map((point) => point.value ?? 0)];
    chart.replaceChildren();
    chart.setAttribute("height", height);
    x = scale(Math.min(...rs) - 0.15, Math.max(...rs) + 0.15, MARGIN.left, width - MARGIN.right);
    y = scale(Math.min(...values) - 0.3, Math.max(...values) + 0.3, height - MARGIN.bottom, MARGIN.top);
    for (const tick of y.ticks) {
      const stroke = tick === 0 ? "#8a929c" : "#e6e6e6";
      shape(chart, "line", { x1: x.from, x2: x.to, y1: y(tick), y2: y(tick), stroke });
      shape(chart, "text", { x: x.from - 8, y: y(tick) + 4, "text-anchor": "end" }, tick);
    }
    for (const tick of x.ticks) {
      shape(chart, "text", { x: x(tick), y: y.from + 17, "text-anchor": "middle" }, tick);
    }
    shape(chart, "text", { x: 0, y: 12 }, "Best inflation target (% a year)");
    shape(chart, "text", { x: x.to, y: height - 4, "text-anchor": "end" }, "r* (% a year)");
    if (data.baseline !== null && x(data.baseline) > x.from && x(data.baseline) < x.to) {
      const at = x(data.baseline);
      shape(chart, "path", { d: `M${at} ${y.from}V${y.to}`, stroke: "#57606c", "stroke-dasharray": "2 3" });
      shape(chart, "text", { x: at + 5, y: y.to + 12 }, "baseline");
    }
  }

  function drawLine(line, place) {
    const stroke = colour(place);
    // Stretches of points that have an answer: a gap is never bridged.
    const stretches = [[]];
    for (const point of line.points) {
      if (point.value === null) {
        stretches.push([]);
        const cross = `M${x(point.r) - 4} ${y.from - 10 - 10 * place}l8 8m0 -8l-8 8`;
        shape(shape(chart, "path", { d: cross, stroke, "stroke-width": 2 }), "title", {}, point.note);
      } else stretches.at(-1).push(point);
    }
    const at = (errors) => (point) => `${x(point.r)},${y(point.value + errors * (point.se ?? 0))}`;
    for (const stretch of stretches) {
      const band = [...stretch.map(at(2)), ...stretch.map(at(-2)).reverse()];
      shape(chart, "polygon", { points: band.join(" "), fill: stroke, opacity: 0.16 });
      shape(chart, "polyline", {
        points: stretch.map(at(0)).join(" "), fill: "none", stroke, "stroke-width": 2,
        "stroke-dasharray": DASHES[place % DASHES.length],
      });
      for (const point of stretch) {
        const [cx, cy] = [x(point.r), y(point.value)];
        shape(chart, "circle", { cx, cy, r: 2.5, fill: stroke });
        if (!point.edge) continue;
        const box = { x: cx - 6, y: cy - 6, width: 12, height: 12, fill: "transparent", stroke };
        shape(shape(chart, "rect", box), "title", {}, point.note);
      }
    }
  }

  function draw() {
    drawAxes();
    driver().lines.forEach(drawLine);
    for (const { name, r, value } of driver().scenarios) {
      const mark = { d: `M${x(r)} ${y(value) - 6}l5 10h-10z`, fill: "#fff", stroke: "#1c2430" };
      shape(shape(chart, "path", mark), "title", {}, `${name}: r* ${fixed(r)}%, π* ${fixed(value)}%`);
    }
    cursor = shape(chart, "g", { "pointer-events": "none" });
    [slider.min, slider.max] = span(driver().lines.flatMap((line) => line.points));
    [field.min, field.max] = [slider.min, slider.max];
  }

  function show(r) {
    const readings = byId("readings");
    readings.replaceChildren();
    cursor.replaceChildren();
    slider.value = r;
    if (r >= +slider.min && r <= +slider.max) {
      shape(cursor, "path", { d: `M${x(r)} ${y.from}V${y.to}`, stroke: "#1c2430" });
    }
    driver().lines.forEach((line, place) => {
      const { value, se, bound, note } = read(line, r);
      const card = Object.assign(document.createElement("div"), { className: "card" });
      card.style.borderColor = colour(place);
      readings.append(card);
      paragraph(card, "", `${line.name} when r* is ${fixed(r)}%`);
      paragraph(card, "big", value === undefined ? "No answer" : `${fixed(value)}%`);
      if (value !== undefined) {
        const error = se === null ? "" : `Standard error ${line.capped ? "" : "at least "}${fixed(se)}. `;
        const often = bound === null ? "" : `At the bound in ${fixed(100 * bound, 1)}% of quarters.`;
        paragraph(card, "small", error + often);
        shape(cursor, "circle", { cx: x(r), cy: y(value), r: 6, fill: colour(place), stroke: "#fff" });
        shape(cursor, "text", { x: Math.min(x(r) + 9, x.to - 20), y: y(value) - 8 }, line.name.split(" ")[0]);
      }
      if (note) paragraph(card, "small", note);
    });
  }

  function moveTo(r) {
    slider.value = r; // the slider keeps it in range
    field.value = fixed(+slider.value);
    show(+slider.value);
  }

  function follow(event) {
    if (event.buttons) moveTo(x.invert(event.clientX - chart.getBoundingClientRect().left));
  }

  function redraw() {
    draw();
    show(Number.isFinite(field.valueAsNumber) ? field.valueAsNumber : +slider.value);
  }

  slider.addEventListener("input", () => moveTo(slider.value));
  field.addEventListener("input", () => Number.isFinite(field.valueAsNumber) && show(field.valueAsNumber));
  menu.addEventListener("change", redraw);
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointermove", follow);
  window.addEventListener("resize", redraw);

  byId("explorer").hidden = false;
  byId("saved-curve")?.removeAttribute("open");
  draw();
  moveTo(data.baseline ?? slider.min);
})();
