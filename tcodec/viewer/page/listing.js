// The images that match a search. Their names are fetched a page at a time, when first needed.

import { requestJson } from "./server.js";

const PAGE = 200;

export class Listing {
  #pages = new Map();
  total = 0;

  constructor(search) {
    this.search = search;
  }

  static async open(search) {
    const listing = new Listing(search);
    await listing.entry(0);
    return listing;
  }

  /** The image's `name`, for people, and its `key`, for requests. */
  async entry(index) {
    const number = Math.floor(index / PAGE);
    if (!this.#pages.has(number)) this.#pages.set(number, this.#fetch(number));
    return (await this.#pages.get(number))[index % PAGE];
  }

  async #fetch(number) {
    try {
      const parameters = { search: this.search, offset: number * PAGE, limit: PAGE };
      const page = await requestJson("list", parameters);
      this.total = page.total;
      return page.images;
    } catch (error) {
      this.#pages.delete(number);
      throw error;
    }
  }
}
