// A slider for each axis of a stack, and playing along one of them.

import { byId, clamp, element, withCommas } from "./dom.js";

const DEFAULT_MILLISECONDS = 100;

export class Frames {
  #rows = [];
  #active = 0; // the axis that the keys and playing move
  #durations = [];
  #playing = null;
  #onChange;

  /** `onChange` returns a promise, which settles once the new frame is shown. */
  constructor(onChange) {
    this.#onChange = onChange;
    byId("play").onclick = () => this.togglePlaying();
  }

  /** The index along each axis. */
  get position() {
    return this.#rows.map(({ slider }) => slider.valueAsNumber);
  }

  reset(axes = [], durations = []) {
    this.stop();
    this.#durations = durations;
    this.#rows = axes.map(({ label, length }, axis) => {
      const slider = element("input", { type: "range", max: length - 1, value: 0 });
      const output = element("output", { ariaLive: "off" });
      const node = element(
        "label",
        { hidden: length === 1 },
        element("span", {}, label),
        slider,
        output,
      );
      slider.onfocus = () => this.#activate(axis);
      slider.oninput = () => this.#moveTo(axis, slider.valueAsNumber);
      return { node, slider, output, length };
    });
    byId("sliders").replaceChildren(...this.#rows.map(({ node }) => node));
    byId("frames").hidden = !axes.some(({ length }) => length > 1);
    this.#activate(axes.findIndex(({ length }) => length > 1));
  }

  step(distance) {
    const row = this.#rows[this.#active];
    if (row)
      this.#moveTo(this.#active, clamp(row.slider.valueAsNumber + distance, 0, row.length - 1));
  }

  togglePlaying() {
    if (this.#playing) this.stop();
    else if (this.#rows[this.#active]) this.#play();
  }

  stop() {
    this.#playing = null;
    byId("play").setAttribute("aria-pressed", false);
  }

  async #play() {
    const run = (this.#playing = {});
    byId("play").setAttribute("aria-pressed", true);
    while (this.#playing === run) {
      const { slider, length } = this.#rows[this.#active];
      const next = (slider.valueAsNumber + 1) % length;
      const milliseconds = this.#durations[next] || DEFAULT_MILLISECONDS;
      const elapsed = new Promise((resolve) => setTimeout(resolve, milliseconds));
      await Promise.all([this.#moveTo(this.#active, next), elapsed]);
    }
  }

  #moveTo(axis, index) {
    this.#rows[axis].slider.value = index;
    this.#activate(axis);
    return this.#onChange();
  }

  #activate(active) {
    this.#active = active;
    for (const [axis, { node, slider, output, length }] of this.#rows.entries()) {
      node.classList.toggle("active", axis === active);
      output.value = `${withCommas(slider.valueAsNumber + 1)} / ${withCommas(length)}`;
    }
  }
}
