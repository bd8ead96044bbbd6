// The keyboard. One table both binds the keys and fills the help.

import { byId, element } from "./dom.js";

const PAN = 80;

function startSearch() {
  byId("search").focus();
  byId("search").select();
}

/** Rows of: the keys as the help shows them, what they do, and an action for each `event.key`. */
function bindings({ grid, detail, move, open, close, isOpen }) {
  const { stage, frames, contrast } = detail;
  const by = (distance) => () => move(grid.selected + distance());
  const page = () => grid.columns * grid.rowsInView;
  const row = () => (byId("grid").clientWidth ? grid.columns : 1);
  // prettier-ignore
  const anywhere = [
    ["← → ↑ ↓", "Move among the images", {
      ArrowLeft: by(() => -1),
      ArrowRight: by(() => 1),
      ArrowUp: by(() => -row()),
      ArrowDown: by(row),
    }],
    ["PgUp PgDn", "Move by a screen", { PageUp: by(() => -page()), PageDown: by(page) }],
    ["Home End", "First, last", { Home: () => move(0), End: () => move(Infinity) }],
    ["Enter Esc", "Open, close", { Enter: () => isOpen() || open(grid.selected), Escape: close }],
    ["/", "Search by name", { "/": startSearch }],
    ["?", "These keys", { "?": () => byId("help").showModal() }],
  ];
  // prettier-ignore
  const whileOpen = [
    ["+ −", "Zoom", {
      "+": () => stage.zoomStep(1),
      "=": () => stage.zoomStep(1),
      "-": () => stage.zoomStep(-1),
    }],
    ["F Z", "Fit, actual size", { f: () => stage.fit(), z: () => stage.zoomTo(1) }],
    ["Shift+arrows", "Pan", {
      ShiftArrowLeft: () => stage.pan(-PAN, 0),
      ShiftArrowRight: () => stage.pan(PAN, 0),
      ShiftArrowUp: () => stage.pan(0, -PAN),
      ShiftArrowDown: () => stage.pan(0, PAN),
    }],
    ["Space", "Flip between original and decoded", { " ": () => detail.flip() }],
    ["1 2 3", "Original, decoded, difference", {
      1: () => detail.setLayer("original"),
      2: () => detail.setLayer("decoded"),
      3: () => detail.setLayer("difference"),
    }],
    ["G", "Gain of the difference", { g: () => detail.nextGain() }],
    [", .", "Previous frame, next frame", { ",": () => frames.step(-1), ".": () => frames.step(1) }],
    ["P", "Play the frames", { p: () => frames.togglePlaying() }],
    ["A R", "Contrast: auto, min to max", {
      a: () => contrast.choose("auto"),
      r: () => contrast.choose("range"),
    }],
    ["I", "Show or hide the facts", { i: () => detail.toggleFacts() }],
  ];
  return { anywhere, whileOpen };
}

/** Whether the control that has the focus uses this key itself. */
function belongsToControl({ target, key }) {
  if (target.matches("input[type=range]")) return /^(Arrow|Page|Home|End)/.test(key);
  return target.matches("input") || (target.matches("button") && [" ", "Enter"].includes(key));
}

export function bindKeys(viewer) {
  const { anywhere, whileOpen } = bindings(viewer);
  for (const [keys, meaning] of [...anywhere, ...whileOpen]) {
    const caps = keys.split(" ").map((key) => element("kbd", {}, key));
    byId("keys").append(element("dt", {}, ...caps), element("dd", {}, meaning));
  }
  byId("show-help").onclick = () => byId("help").showModal();

  document.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || byId("help").open) return;
    if (belongsToControl(event)) {
      const leaves = ["Escape", ...(event.target.id === "search" ? ["Enter", "ArrowDown"] : [])];
      if (!leaves.includes(event.key)) return;
      // Escape clears a search box before it leaves it.
      if (event.key === "Escape" && event.target.id === "search" && event.target.value) return;
      event.preventDefault();
      return viewer.focus();
    }
    const shifted = event.shiftKey && event.key.startsWith("Arrow") ? "Shift" : "";
    const key = event.key.length === 1 ? event.key.toLowerCase() : shifted + event.key;
    const rows = viewer.isOpen() ? [...anywhere, ...whileOpen] : anywhere;
    const action = rows.map(([, , actions]) => actions[key]).find(Boolean);
    if (!action) return;
    event.preventDefault();
    action();
  };
  // A button that was clicked hands the focus back, so that Space flips and does not press it again.
  document.onclick = (event) => {
    if (event.detail && event.target.closest("main button")) viewer.focus();
  };
}
