// The grid of thumbnails. Only the cells in view, and a row either side, exist in the document.

import { byId, clamp, element } from "./dom.js";
import { request } from "./server.js";

const GAP = 12;
const LABEL_HEIGHT = 22;
// Browsers cap an element's height at 17 million pixels or more. A taller grid scrolls faster.
const TALLEST = 8_000_000;
// A browser opens six connections to a server; two stay free for the image that is open.
const PARALLEL_REQUESTS = 4;
const THUMBNAIL_SIDES = [128, 256, 512];

export class Grid {
  #scroller = byId("grid");
  #container = byId("cells");
  #listing = null;
  #cells = new Map(); // by index: {node, requested, abort}
  #requests = 0;
  #wantedSide = 160;
  #side = 0;
  #rowHeight = 1;
  columns = 1;
  selected = 0;

  /** `onOpen` is called with the index of a cell that is clicked. */
  constructor(onOpen) {
    this.#scroller.onscroll = () => this.#update();
    this.#container.onclick = (event) => {
      const cell = event.target.closest(".cell");
      if (cell) onOpen(Number(cell.dataset.index));
    };
    new ResizeObserver(() => this.#layOut()).observe(this.#scroller);
  }

  show(listing) {
    this.#listing = listing;
    this.#clear();
    this.selected = this.#scroller.scrollTop = 0;
    this.#layOut();
  }

  /** Cells are stretched a little from this size, to fill the width. */
  setCellSide(side) {
    this.#wantedSide = side;
    this.#layOut();
  }

  get rowsInView() {
    return Math.max(1, Math.floor(this.#scroller.clientHeight / this.#rowHeight));
  }

  /** Selects a cell, and scrolls no further than it takes to show it. */
  select(index) {
    this.selected = clamp(index, 0, this.#listing.total - 1);
    const top = this.#topOf(this.selected) - GAP;
    const least = top + this.#rowHeight + GAP - this.#scroller.clientHeight;
    this.#scrollTo(clamp(this.#top, Math.min(least, top), top));
  }

  get #fullHeight() {
    return Math.ceil(this.#listing.total / this.columns) * this.#rowHeight + GAP;
  }

  /** The pixels of the grid that pass for each pixel scrolled. */
  get #speed() {
    const view = this.#scroller.clientHeight;
    return Math.max(1, (this.#fullHeight - view) / (TALLEST - view));
  }

  get #top() {
    return this.#scroller.scrollTop * this.#speed;
  }

  #topOf(index) {
    return GAP + Math.floor(index / this.columns) * this.#rowHeight;
  }

  #scrollTo(top) {
    this.#scroller.scrollTop = top / this.#speed;
    this.#update();
  }

  #layOut() {
    const width = this.#scroller.clientWidth - GAP;
    if (!this.#listing || width <= 0) return;
    // The selected cell keeps its place on the screen; or, if it is out of view, the first row.
    const offset = this.#topOf(this.selected) - this.#top;
    const inView = offset > -this.#rowHeight && offset < this.#scroller.clientHeight;
    const firstInView = Math.floor(this.#top / this.#rowHeight) * this.columns;
    const before = this.#thumbnailSide;

    this.columns = Math.max(1, Math.round(width / (this.#wantedSide + GAP)));
    this.#side = Math.floor(width / this.columns) - GAP;
    this.#rowHeight = this.#side + LABEL_HEIGHT + GAP;
    this.#container.style.setProperty("--side", `${this.#side}px`);
    this.#container.style.height = `${Math.min(this.#fullHeight, TALLEST)}px`;
    if (this.#thumbnailSide > before) this.#clear();

    this.#scrollTo(inView ? this.#topOf(this.selected) - offset : this.#topOf(firstInView) - GAP);
    if (inView) this.select(this.selected);
  }

  get #thumbnailSide() {
    const needed = this.#side * devicePixelRatio;
    return THUMBNAIL_SIDES.find((side) => side >= needed) ?? THUMBNAIL_SIDES.at(-1);
  }

  #update() {
    const { scrollTop, clientHeight } = this.#scroller;
    if (!this.#listing || !clientHeight) return;
    const top = this.#top;
    const firstRow = Math.max(0, Math.floor(top / this.#rowHeight) - 1);
    const endRow = Math.ceil((top + clientHeight) / this.#rowHeight) + 1;
    const first = firstRow * this.columns;
    const end = Math.min(endRow * this.columns, this.#listing.total);
    for (const index of this.#cells.keys()) if (index < first || index >= end) this.#remove(index);
    for (let index = first; index < end; index++) {
      const { node } = this.#cells.get(index) ?? this.#add(index);
      node.style.left = `${GAP + (index % this.columns) * (this.#side + GAP)}px`;
      node.style.top = `${Math.round(this.#topOf(index) - top + scrollTop)}px`;
      node.setAttribute("aria-selected", index === this.selected);
    }
    this.#scroller.setAttribute("aria-activedescendant", `cell-${this.selected}`);
    this.#loadMore();
  }

  #add(index) {
    const parts = [element("div", { className: "frame" }), element("div", { className: "label" })];
    const node = element("div", { className: "cell", id: `cell-${index}` }, ...parts);
    node.dataset.index = index;
    node.setAttribute("role", "option");
    node.setAttribute("aria-posinset", index + 1);
    node.setAttribute("aria-setsize", this.#listing.total);
    const cell = { node, requested: false, abort: new AbortController() };
    this.#cells.set(index, cell);
    this.#container.append(node);
    return cell;
  }

  #remove(index) {
    const { node, abort } = this.#cells.get(index);
    abort.abort();
    node.remove();
    this.#cells.delete(index);
  }

  #clear() {
    for (const index of this.#cells.keys()) this.#remove(index);
  }

  #loadMore() {
    const waiting = [...this.#cells].filter(([, cell]) => !cell.requested);
    waiting.sort(([a], [b]) => a - b);
    for (const [index, cell] of waiting.slice(0, PARALLEL_REQUESTS - this.#requests)) {
      cell.requested = true;
      this.#requests++;
      this.#load(index, cell).finally(() => {
        this.#requests--;
        this.#loadMore();
      });
    }
  }

  async #load(index, { node, abort }) {
    const [frame, label] = node.children;
    const side = this.#thumbnailSide;
    try {
      const { name, key } = await this.#listing.entry(index);
      label.textContent = name.slice(name.lastIndexOf("/") + 1).replace(/\.tpd$/, "");
      node.title = name;
      const response = await request("thumbnail", { key, side }, abort.signal);
      const image = element("img", { alt: "", draggable: false });
      image.src = URL.createObjectURL(await response.blob());
      image.onload = () => {
        URL.revokeObjectURL(image.src);
        const longest = Math.max(image.naturalWidth, image.naturalHeight);
        image.classList.toggle("enlarged", 2 * longest <= side);
        frame.append(image);
      };
    } catch (error) {
      node.classList.add("failed");
      node.title += `\n${error.message}`;
    }
  }
}
