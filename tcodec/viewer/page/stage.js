// The canvas of the open image: zooming, panning, and the samples of single pixels.
//
// The server renders the pixels. The stage holds an overview of the whole image and, where that
// is too coarse for the zoom, a sharper piece that covers what is in view. So an image of any size
// takes about as much memory in the browser as the screen does.

import { byId, clamp, showText, withCommas } from "./dom.js";
import { coalesced, request, requestJson } from "./server.js";

const OVERVIEW_SIDE = 2048;
const PIECE_ALIGNMENT = 256;
const MARGIN = 16;
// A zoom is the number of the screen's own pixels across one pixel of the image.
const LARGEST_ZOOM = 256;
const LARGEST_FITTING_ZOOM = 16;
const GRID_LINES_FROM = 16;
const NUMBERS_FROM = 56;
const CACHED_PIECES = 8;

export class Stage {
  #canvas = byId("canvas");
  #context = this.#canvas.getContext("2d");
  #wanted = null; // the view that was asked for last
  #shown = null; // {view, overview, piece}
  #numbers = null; // {view, box, rows}: the samples under the pointer, or all in view
  #cache = new Map();
  #zoom = 1;
  #centre = [0, 0];
  #fitted = true;
  #pointer = null;
  #onError;

  constructor(onError) {
    this.#onError = onError;
    new ResizeObserver(() => this.#resize()).observe(this.#canvas);
    this.#listen();
  }

  /**
   * Shows a view: `width`, `height`, `channels` (their names) and the `parameters` of the server's
   * `pixels` request. Zoom and position stay if the size does, so that like images can be compared.
   */
  show(view) {
    this.#wanted = view;
    return this.#fetchPixels();
  }

  clear() {
    this.#wanted = this.#shown = null;
    this.#cache.clear();
    this.#draw();
  }

  fit() {
    if (!this.#shown) return;
    this.#fitted = true;
    this.#moved();
  }

  /** Zooms about a point of the canvas; by default its middle. */
  zoomTo(zoom, about = this.#middle) {
    if (!this.#shown) return;
    const fixed = this.#toImage(about);
    this.#zoom = clamp(zoom, Math.min(this.#fittingZoom, 1), LARGEST_ZOOM);
    this.#centre = fixed.map((at, axis) => at - (about[axis] - this.#middle[axis]) / this.#zoom);
    this.#fitted = false;
    this.#moved();
  }

  /** To the next power of two up (1) or down (-1). */
  zoomStep(direction) {
    const round = direction > 0 ? Math.floor : Math.ceil;
    this.zoomTo(2 ** (round(Math.log2(this.#zoom)) + direction));
  }

  /** By a distance on the page, in CSS pixels. */
  pan(...distance) {
    if (!this.#shown || this.#fitted) return;
    const scale = devicePixelRatio / this.#zoom;
    this.#centre = this.#centre.map((at, axis) => at + distance[axis] * scale);
    this.#moved();
  }

  #listen() {
    const canvas = this.#canvas;
    const position = (event) => [event.offsetX, event.offsetY].map((at) => at * devicePixelRatio);
    let dragged = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      dragged = event;
    };
    canvas.onlostpointercapture = () => (dragged = null);
    canvas.onpointermove = (event) => {
      this.#pointer = position(event);
      if (dragged?.pointerId === event.pointerId) {
        this.pan(dragged.clientX - event.clientX, dragged.clientY - event.clientY);
        dragged = event;
      }
      this.#fetchNumbers();
    };
    canvas.onpointerleave = () => {
      this.#pointer = null;
      this.#fetchNumbers();
    };
    canvas.ondblclick = (event) =>
      this.#fitted
        ? this.zoomTo(Math.max(1, Math.round(4 * this.#zoom)), position(event))
        : this.fit();
    canvas.onwheel = (event) => {
      event.preventDefault();
      // A pinch on a touchpad comes as a wheel event with the control key, in smaller steps.
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoomTo(this.#zoom * 2 ** (-clamp(pixels, -300, 300) / 300), position(event));
    };
  }

  #resize() {
    this.#canvas.width = Math.round(this.#canvas.clientWidth * devicePixelRatio);
    this.#canvas.height = Math.round(this.#canvas.clientHeight * devicePixelRatio);
    if (this.#shown && this.#canvas.width) this.#moved();
  }

  get #middle() {
    return [this.#canvas.width / 2, this.#canvas.height / 2];
  }

  get #size() {
    return [this.#shown.view.width, this.#shown.view.height];
  }

  /** A whole number if the image is small, so that its pixels all come out the same size. */
  get #fittingZoom() {
    const room = this.#middle.map((half) => Math.max(1, 2 * (half - MARGIN * devicePixelRatio)));
    const zoom = Math.min(...this.#size.map((side, axis) => room[axis] / side));
    return zoom > 1 ? Math.min(Math.floor(zoom), LARGEST_FITTING_ZOOM) : zoom;
  }

  /** Where the image's top left corner is on the canvas. */
  get #origin() {
    return this.#middle.map((half, axis) => Math.round(half - this.#centre[axis] * this.#zoom));
  }

  #toImage(point) {
    return this.#origin.map((origin, axis) => (point[axis] - origin) / this.#zoom);
  }

  /** The pixels in view, as left, top, right and bottom, widened to multiples of `alignment`. */
  #boxInView(alignment = 1) {
    const aligned = (point, round) =>
      this.#toImage(point).map((at, axis) =>
        clamp(round(at / alignment) * alignment, 0, this.#size[axis]),
      );
    const corner = [this.#canvas.width, this.#canvas.height];
    return [...aligned([0, 0], Math.floor), ...aligned(corner, Math.ceil)];
  }

  #moved() {
    this.#draw();
    this.#fetchPixels();
  }

  #keepInView() {
    if (this.#fitted) this.#zoom = this.#fittingZoom;
    this.#centre = this.#size.map((side, axis) => {
      const half = (this.#middle[axis] - MARGIN * devicePixelRatio) / this.#zoom;
      return side <= 2 * half ? side / 2 : clamp(this.#centre[axis], half, side - half);
    });
  }

  #fetchPixels = coalesced(async () => {
    const view = this.#wanted;
    if (!view) return;
    try {
      const { width, height } = view;
      const coarsest =
        2 ** Math.max(0, Math.ceil(Math.log2(Math.max(width, height) / OVERVIEW_SIDE)));
      const overview = await this.#piece(view, [0, 0, width, height], coarsest);
      if (!this.#wanted) return;
      if (String([width, height]) !== String(this.#shown && this.#size)) {
        this.#fitted = true;
        this.#shown = { view, overview };
        this.#draw();
      }
      const step = 2 ** Math.max(0, Math.floor(-Math.log2(this.#zoom)));
      const box = this.#boxInView(step * PIECE_ALIGNMENT);
      const piece = step < coarsest ? await this.#piece(view, box, step) : null;
      if (!this.#wanted) return;
      this.#shown = { view, overview, piece };
      this.#draw();
      this.#fetchNumbers();
    } catch (error) {
      if (view === this.#wanted) this.#onError(error);
    }
  });

  /** A box of the image, `step` times smaller. */
  async #piece(view, box, step) {
    const parameters = { ...view.parameters, box, step };
    const key = JSON.stringify(parameters);
    let piece = this.#cache.get(key);
    if (!piece) {
      const bytes = await (await request("pixels", parameters)).arrayBuffer();
      const pixels = new ImageData(
        new Uint8ClampedArray(bytes),
        Math.ceil((box[2] - box[0]) / step),
      );
      piece = { box, step, bitmap: await createImageBitmap(pixels) };
    }
    this.#cache.delete(key);
    this.#cache.set(key, piece);
    if (this.#cache.size > CACHED_PIECES) this.#cache.delete(this.#cache.keys().next().value);
    return piece;
  }

  get #showsNumbers() {
    return this.#zoom >= NUMBERS_FROM * devicePixelRatio;
  }

  /** The pixel under the pointer; or, for the keyboard, the middle one of a close view. */
  get #probed() {
    const point = this.#pointer ?? (this.#zoom >= GRID_LINES_FROM && !this.#fitted && this.#middle);
    const pixel = point && this.#toImage(point).map(Math.floor);
    return pixel && pixel.every((at, axis) => at >= 0 && at < this.#size[axis]) ? pixel : null;
  }

  #fetchNumbers = coalesced(async () => {
    if (!this.#shown) return;
    const { view } = this.#shown;
    const pixel = this.#probed;
    const box = this.#showsNumbers
      ? this.#boxInView()
      : pixel && [...pixel, pixel[0] + 1, pixel[1] + 1];
    if (box && (view !== this.#numbers?.view || String(box) !== String(this.#numbers.box))) {
      // A failure here is one that the request for the pixels reports.
      const rows = await requestJson("samples", { ...view.parameters, box }).catch(() => []);
      this.#numbers = { view, box, rows };
      if (this.#shown && this.#showsNumbers) this.#draw();
    }
    const samples = pixel && this.#numbers.rows[pixel[1] - box[1]]?.[pixel[0] - box[0]];
    const values = samples?.map((value, channel) => `${view.channels[channel]} ${value}`.trim());
    const place = pixel && `x ${pixel[0]}  y ${pixel[1]}`;
    showText(byId("readout"), this.#shown && values && `${place}   ·   ${values.join("  ")}`);
  });

  #draw() {
    const context = this.#context;
    context.resetTransform();
    context.clearRect(0, 0, this.#canvas.width, this.#canvas.height);
    byId("zoom").hidden = !this.#shown;
    if (!this.#shown) return showText(byId("readout"), null);
    this.#keepInView();
    const percent = 100 * this.#zoom;
    byId("zoom-level").textContent =
      `${percent < 10 ? percent.toFixed(1) : withCommas(Math.round(percent))}%`;
    this.#drawPiece(this.#shown.overview);
    if (this.#shown.piece) this.#drawPiece(this.#shown.piece);
    if (this.#zoom >= GRID_LINES_FROM && !this.#fitted) this.#drawGridLines();
    if (this.#showsNumbers && this.#numbers?.view === this.#shown.view) this.#drawNumbers();
  }

  #toCanvas(...point) {
    return this.#origin.map((origin, axis) => Math.round(origin + point[axis] * this.#zoom));
  }

  #drawPiece({ bitmap, box, step }) {
    // Only the part in view is drawn: a canvas loses precision on a far larger rectangle.
    const inView = this.#boxInView(step);
    const [left, top] = [0, 1].map((edge) => Math.max(box[edge], inView[edge]));
    const [right, bottom] = [2, 3].map((edge) => Math.min(box[edge], inView[edge]));
    if (left >= right || top >= bottom) return;
    const source = [left - box[0], top - box[1], right - left, bottom - top].map((at) => at / step);
    const [x, y] = this.#toCanvas(left, top);
    const [endX, endY] = this.#toCanvas(right, bottom);
    const target = [x, y, Math.max(1, endX - x), Math.max(1, endY - y)];
    const context = this.#context;
    context.fillStyle = this.#checkerboard;
    context.fillRect(...target);
    context.imageSmoothingEnabled = step > 1 || (this.#zoom < 3 && !Number.isInteger(this.#zoom));
    context.imageSmoothingQuality = "high";
    context.drawImage(bitmap, ...source, ...target);
  }

  #checkerboard = (() => {
    const tile = new OffscreenCanvas(16, 16).getContext("2d");
    tile.fillStyle = "#999";
    tile.fillRect(0, 0, 16, 16);
    tile.fillStyle = "#777";
    tile.fillRect(0, 0, 8, 8);
    tile.fillRect(8, 8, 8, 8);
    return this.#context.createPattern(tile.canvas, "repeat");
  })();

  #drawGridLines() {
    const [left, top, right, bottom] = this.#boxInView();
    const [startX, startY] = this.#toCanvas(left, top);
    const [endX, endY] = this.#toCanvas(right, bottom);
    const context = this.#context;
    context.fillStyle = "#80808040";
    for (let x = left + 1; x < right; x++) {
      context.fillRect(this.#toCanvas(x, 0)[0], startY, 1, endY - startY);
    }
    for (let y = top + 1; y < bottom; y++) {
      context.fillRect(startX, this.#toCanvas(0, y)[1], endX - startX, 1);
    }
  }

  #drawNumbers() {
    const { box, rows } = this.#numbers;
    const context = this.#context;
    const size = 11 * devicePixelRatio;
    Object.assign(context, {
      font: `${size}px ui-monospace, monospace`,
      textAlign: "center",
      textBaseline: "middle",
      fillStyle: "#fff",
      strokeStyle: "#000b",
      lineJoin: "round",
      lineWidth: size / 4,
    });
    for (const [row, pixels] of rows.entries()) {
      for (const [column, samples] of pixels.entries()) {
        const [x, y] = this.#toCanvas(box[0] + column + 0.5, box[1] + row + 0.5);
        for (const [channel, text] of samples.entries()) {
          const line = [text, x, y + (channel - (samples.length - 1) / 2) * 1.15 * size];
          context.strokeText(...line, this.#zoom - size / 2);
          context.fillText(...line, this.#zoom - size / 2);
        }
      }
    }
  }
}
