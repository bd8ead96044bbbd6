// The open image: its stage, frames, contrast, comparison with the original, and facts.

import { Contrast } from "./contrast.js";
import { buttonGroup, byId, element, showText } from "./dom.js";
import { Frames } from "./frames.js";
import { coalesced, requestJson } from "./server.js";
import { Stage } from "./stage.js";

const GAINS = [1, 4, 16, 64];

export class Detail {
  stage = new Stage((error) => this.#fail(error));
  frames = new Frames(() => this.#load());
  contrast = new Contrast(() => this.#paint());
  #layers = buttonGroup("layer", (layer) => this.setLayer(layer));
  #gains = buttonGroup("gain", (gain) => this.#setGain(Number(gain)));
  #layer = "decoded";
  #gain = 4;
  #wanted = null; // the listing's entry
  #opened = null; // the entry whose facts are shown
  #frame = null; // the server's description of the frame that is shown

  constructor() {
    byId("zoom-in").onclick = () => this.stage.zoomStep(1);
    byId("zoom-out").onclick = () => this.stage.zoomStep(-1);
    byId("zoom-level").onclick = () => this.stage.zoomTo(1);
    byId("zoom-fit").onclick = () => this.stage.fit();
    byId("toggle-facts").onclick = () => this.toggleFacts();
  }

  open(entry) {
    this.#wanted = entry;
    this.frames.stop();
    byId("name").textContent = byId("name").title = entry.name;
    byId("stage").setAttribute("aria-busy", true);
    return this.#load();
  }

  close() {
    this.#wanted = this.#opened = null;
    this.#blank();
    this.frames.reset();
    byId("facts").replaceChildren();
  }

  setLayer(layer) {
    if (!this.#frame?.comparison?.figures) return;
    this.#layer = layer;
    this.#paint();
  }

  flip() {
    this.setLayer(this.#layer === "decoded" ? "original" : "decoded");
  }

  nextGain() {
    this.#setGain(GAINS[(GAINS.indexOf(this.#gain) + 1) % GAINS.length]);
  }

  toggleFacts() {
    byId("panel").hidden = !byId("panel").hidden;
    byId("toggle-facts").setAttribute("aria-pressed", !byId("panel").hidden);
  }

  #setGain(gain) {
    this.#gain = gain;
    this.setLayer("difference");
  }

  #load = coalesced(async () => {
    const entry = this.#wanted;
    if (!entry) return;
    const isNewImage = entry !== this.#opened;
    try {
      if (isNewImage) {
        const facts = await requestJson("facts", { key: entry.key });
        if (entry !== this.#wanted) return;
        this.#opened = entry;
        this.frames.reset(facts.axes, facts.durations);
        showFacts(facts.sections);
      }
      const place = { key: entry.key, position: this.frames.position };
      const frame = await requestJson("frame", place);
      if (entry !== this.#wanted) return;
      this.#frame = { ...frame, place };
      this.contrast.update(frame.contrast, isNewImage);
      showComparison(frame.comparison);
      showText(byId("problem"), null);
      await this.#paint();
    } catch (error) {
      if (entry !== this.#wanted) return;
      if (entry !== this.#opened) {
        this.#opened = null;
        this.frames.reset();
        showFacts([]);
      }
      this.#fail(error);
    }
    if (entry === this.#wanted) byId("stage").setAttribute("aria-busy", false);
  });

  #paint() {
    const { width, height, channels, place, comparison } = this.#frame;
    const layer = comparison?.figures ? this.#layer : "decoded";
    this.#layers.press(layer);
    this.#gains.press(this.#gain);
    for (const button of this.#layers.buttons) button.disabled = !comparison?.figures;
    const gain = layer === "difference" ? { gain: this.#gain } : {};
    const parameters = { ...place, layer, ...gain, ...this.contrast.parameters };
    return this.stage.show({ width, height, channels, parameters });
  }

  /** Leaves nothing of the image before, which could be taken for the one that is named. */
  #blank() {
    this.#frame = null;
    this.stage.clear();
    this.contrast.update(null);
    showComparison(null);
    showText(byId("problem"), null);
    for (const button of this.#layers.buttons) button.disabled = true;
  }

  #fail(error) {
    this.#blank();
    this.frames.stop();
    showText(byId("problem"), error.message);
  }
}

function showFacts(sections) {
  const row = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
  const section = ([title, rows]) =>
    element("section", {}, element("h3", {}, title), element("dl", {}, ...rows.flatMap(row)));
  byId("facts").replaceChildren(...sections.map(section));
}

function showComparison(comparison) {
  const figure = ([name, value]) =>
    element("div", {}, element("b", {}, value), element("span", {}, name));
  byId("comparison").hidden = !comparison;
  byId("gain-row").hidden = !comparison?.figures;
  byId("figures").replaceChildren(...(comparison?.figures ?? []).map(figure));
  showText(byId("comparison-note"), comparison?.problem);
}
