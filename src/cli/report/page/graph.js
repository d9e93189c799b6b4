// Draws an expression's e-graph: a dashed box for each class of equal forms, with the extracted form marked.

const rewrites = data.remarks.filter((remark) => remark.nodes.length);
const MAX_CLASSES = 28;
const [NODE_HEIGHT, PADDING, LAYER_HEIGHT, CHARACTER_WIDTH] = [26, 7, 92, 8];

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.textContent = text;
  return node;
}

/** The classes that are drawn, by number: those of the extracted form, and the others nearest to the root. */
function classesOf(remark) {
  const nodes = remark.nodes.map((node) => ({ ...node, children: node.children.split(" ").filter(Boolean).map(Number) }));
  const marked = new Set(nodes.filter((node) => node.chosen).map((node) => node.class));
  const fits = (number) => number < MAX_CLASSES || marked.has(number);
  const classes = new Map();
  for (const node of nodes.filter((node) => fits(node.class) && node.children.every(fits))) {
    if (!classes.has(node.class)) classes.set(node.class, { nodes: [], layer: 0 });
    classes.get(node.class).nodes.push(node);
  }
  return classes;
}

/** Puts each class below all that use it, apart from the edges that close a cycle. Returns the layers. */
function layOut(classes) {
  const [seen, order] = [new Set(), []];
  const below = (it) => it.nodes.flatMap((node) => node.children).map((child) => classes.get(child)).filter(Boolean);
  const visit = (it) => {
    if (seen.has(it)) return;
    seen.add(it);
    below(it).forEach(visit);
    order.unshift(it);
  };
  visit(classes.get(0));
  const layers = [];
  order.forEach((it, rank) => {
    below(it).filter((child) => order.indexOf(child) > rank).forEach((child) => (child.layer = Math.max(child.layer, it.layer + 1)));
    it.nodes.forEach((node) => (node.width = Math.max(NODE_HEIGHT + 6, node.label.length * CHARACTER_WIDTH + 14)));
    it.width = it.nodes.reduce((sum, node) => sum + node.width + PADDING, PADDING);
    (layers[it.layer] ??= []).push(it);
  });
  return layers;
}

function drawGraph(remark) {
  const classes = classesOf(remark);
  const layers = layOut(classes);
  const widthOf = (layer) => layer.reduce((sum, it) => sum + it.width + 4 * PADDING, 0);
  const width = Math.max(...layers.map(widthOf));
  const [boxes, edges] = [[], []];
  layers.forEach((layer, depth) => {
    const gap = 4 * PADDING + (width - widthOf(layer)) / layer.length;
    let left = gap / 2;
    for (const it of layer) {
      Object.assign(it, { x: left, y: 10 + depth * LAYER_HEIGHT });
      boxes.push(shape("rect", { class: "class", x: it.x, y: it.y, width: it.width, height: NODE_HEIGHT + 2 * PADDING, rx: 9 }));
      let x = it.x + PADDING;
      for (const node of it.nodes) {
        Object.assign(node, { x, y: it.y + PADDING });
        boxes.push(shape("rect", { class: node.chosen ? "node chosen" : "node", x, y: node.y, width: node.width, height: NODE_HEIGHT, rx: 5 }));
        boxes.push(shape("text", { x: x + node.width / 2, y: node.y + 17 }, node.label));
        x += node.width + PADDING;
      }
      left += it.width + gap;
    }
  });
  for (const node of layers.flat().flatMap((it) => it.nodes)) {
    node.children.forEach((child, index) => {
      const target = classes.get(child);
      if (!target) return;
      const [x, y] = [node.x + (node.width * (index + 1)) / (node.children.length + 1), node.y + NODE_HEIGHT];
      const end = target.x + target.width / 2;
      const d = `M${x} ${y} C${x} ${y + 36} ${end} ${target.y - 36} ${end} ${target.y}`;
      edges.push(shape("path", { class: node.chosen ? "edge chosen" : "edge", d }));
    });
  }
  const svg = shape("svg", { width, height: layers.length * LAYER_HEIGHT, role: "img", "aria-label": remark.message });
  svg.append(...edges, ...boxes);
  const hidden = remark.nodes.length - layers.flat().flatMap((it) => it.nodes).length;
  return [svg, element("p", "faint", hidden ? `${hidden} nodes far from the root are not drawn.` : "")];
}

const rewriteRow = (index) =>
  element("div", "", element("span", "number", rewrites[index].line), element("span", "text", rewrites[index].rewrite.before));

const rewriteList = new List("rewrites", rewrites.length, rewriteRow, (index) => {
  const { line, message, rewrite } = rewrites[index];
  byId("drawing").replaceChildren(
    element("h2", "", `Line ${line}: `, ...prose(message)),
    element("p", "", `It saves ${rewrite.saving}. Rules: ${rewrite.rules.join(", ") || "none; the value was computed already"}.`),
    element("p", "faint", "A dashed box is a class of equal forms. A node's operands are classes, from left to right. The extracted form is marked."),
    ...drawGraph(rewrites[index]),
  );
});

function showRewrite(remark) {
  show("graphs");
  rewriteList.select(rewrites.indexOf(remark));
}
