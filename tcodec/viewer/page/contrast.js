// The contrast window: which sample is shown as black, and which as white.

import { buttonGroup, byId } from "./dom.js";

const SLIDER_STEPS = 1000;
const ENDS = ["low", "high"];

export class Contrast {
  #statistics = null;
  #preset = null; // while there is one, the window follows each new frame
  #presets = buttonGroup("preset", (name) => this.choose(name));
  #window = [0, 1];
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    for (const [end, id] of ENDS.entries()) {
      byId(id).onchange = ({ target }) => this.#set(end, target.valueAsNumber);
      byId(`${id}-slider`).oninput = ({ target }) => {
        const [least, greatest] = this.#statistics.windows.range;
        const value = least + ((greatest - least) * target.valueAsNumber) / SLIDER_STEPS;
        this.#set(end, this.#statistics.whole_numbers ? Math.round(value) : value);
      };
    }
  }

  /** The parameters that the window adds to a request for pixels. */
  get parameters() {
    return this.#statistics ? { window: this.#window } : {};
  }

  /** `statistics` is null for 8-bit samples. A window set by hand stays within one image. */
  update(statistics, isNewImage) {
    if (statistics && (isNewImage || !this.#statistics)) this.#preset = statistics.preset;
    this.#statistics = statistics;
    byId("contrast").hidden = !statistics;
    if (statistics) this.#show();
  }

  choose(preset) {
    if (!this.#statistics?.windows[preset]) return;
    this.#preset = preset;
    this.#show();
    this.#onChange();
  }

  #set(end, value) {
    const changed = this.#window.with(end, value);
    if (changed[0] < changed[1]) {
      this.#window = changed;
      this.#preset = null;
      this.#onChange();
    }
    this.#show();
  }

  #show() {
    const { windows, whole_numbers: wholeNumbers } = this.#statistics;
    this.#window = windows[this.#preset] ?? this.#window;
    this.#presets.press(this.#preset);
    for (const button of this.#presets.buttons) button.hidden = !windows[button.dataset.preset];
    const [least, greatest] = windows.range;
    const shares = this.#window.map((value) => (value - least) / (greatest - least));
    for (const [end, id] of ENDS.entries()) {
      byId(id).value = wholeNumbers ? this.#window[end] : Number(this.#window[end].toPrecision(6));
      byId(`${id}-slider`).value = shares[end] * SLIDER_STEPS;
    }
    this.#drawHistogram(shares);
  }

  /** On a logarithmic scale, since a background often outnumbers all the other samples. */
  #drawHistogram([low, high]) {
    const canvas = byId("histogram");
    const context = canvas.getContext("2d");
    const counts = this.#statistics.histogram;
    const scale = canvas.height / Math.log1p(Math.max(1, ...counts));
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.fillStyle = getComputedStyle(canvas).color;
    for (const [bin, count] of counts.entries()) {
      const [left, right] = [bin, bin + 1].map((at) =>
        Math.round((at * canvas.width) / counts.length),
      );
      const middle = (bin + 0.5) / counts.length;
      context.globalAlpha = middle >= low && middle <= high ? 0.85 : 0.25;
      context.fillRect(left, canvas.height, right - left, -Math.log1p(count) * scale);
    }
  }
}
