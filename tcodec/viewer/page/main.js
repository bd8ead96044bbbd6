// Joins the grid, the search and the open image. The address holds the search and the image's
// number, so that reloading and the browser's Back button work.

import { Detail } from "./detail.js";
import { byId, showText, withCommas } from "./dom.js";
import { Grid } from "./grid.js";
import { bindKeys } from "./keys.js";
import { Listing } from "./listing.js";
import { coalesced, requestJson } from "./server.js";

const NARROW_CELL_SIDE = 100;

const grid = new Grid(open);
const detail = new Detail();
let collection = null;
let listing = null;

const isOpen = () => !byId("detail").hidden;
const focus = () => byId(isOpen() ? "stage" : "grid").focus();
const fail = (error) => showText(byId("empty"), error.message);

function sizeCells() {
  grid.setCellSide(isOpen() ? NARROW_CELL_SIDE : byId("cell-size").valueAsNumber);
}

function setOpen(opened) {
  if (opened === isOpen()) return;
  byId("detail").hidden = !opened;
  document.body.classList.toggle("open", opened);
  if (!opened) detail.close();
  sizeCells();
  if (listing.total) grid.select(grid.selected);
  if (document.activeElement !== byId("search")) focus();
}

/** Selects an image, and shows it if one is open. */
async function select(index) {
  if (!listing.total) return;
  grid.select(index);
  if (!isOpen()) return;
  index = grid.selected;
  byId("position").textContent = `${withCommas(index + 1)} / ${withCommas(listing.total)}`;
  byId("previous").disabled = index === 0;
  byId("next").disabled = index === listing.total - 1;
  const entry = await listing.entry(index).catch(fail);
  if (entry && isOpen() && index === grid.selected) detail.open(entry);
}

function record(how) {
  const state = new URLSearchParams();
  if (listing.search) state.set("search", listing.search);
  if (isOpen()) state.set("image", grid.selected + 1);
  history[how](null, "", `#${state}`);
}

let recording = null;
function move(index) {
  select(index);
  // Browsers limit how often the address may change, and a held key would pass that limit.
  clearTimeout(recording);
  recording = setTimeout(() => record("replaceState"), 100);
}

function open(index) {
  if (isOpen()) return move(index);
  if (!listing.total) return;
  grid.select(index);
  setOpen(true);
  select(index);
  record("pushState");
}

function close() {
  if (!isOpen() || collection.single) return;
  setOpen(false);
  record("pushState");
}

async function search(text) {
  if (text === listing?.search) return;
  listing = await Listing.open(text);
  const all = `${withCommas(collection.count)} image${collection.count === 1 ? "" : "s"}`;
  byId("count").textContent = text ? `${withCommas(listing.total)} of ${all}` : all;
  showText(byId("empty"), listing.total ? null : `No name contains “${text}”.`);
  grid.show(listing);
}

async function restore() {
  const state = new URLSearchParams(location.hash.slice(1));
  byId("search").value = state.get("search") ?? "";
  await search(byId("search").value);
  const number = collection.single ? 1 : Number.parseInt(state.get("image"));
  setOpen(number > 0 && listing.total > 0);
  if (isOpen()) select(number - 1);
}

async function start() {
  collection = await requestJson("collection");
  document.title = `${collection.title} – tcodec`;
  byId("title").textContent = collection.title;
  byId("layers").hidden = !collection.has_originals;
  document.body.classList.toggle("single", collection.single);
  sizeCells();
  await restore();

  byId("search").oninput = coalesced(async () => {
    setOpen(false);
    await search(byId("search").value).catch(fail);
    record("replaceState");
  });
  byId("cell-size").oninput = sizeCells;
  byId("close").onclick = close;
  byId("previous").onclick = () => move(grid.selected - 1);
  byId("next").onclick = () => move(grid.selected + 1);
  window.onpopstate = () => restore().catch(fail);
  bindKeys({ grid, detail, move, open, close, isOpen, focus });
  focus();
}

start().catch(fail);
