// The address holds the reader's choices, so that a link, a reload and Back all restore the view.
// These are classic scripts, since a browser will not load modules from a folder.
"use strict";

const byId = (id) => document.getElementById(id);

const address = (() => {
  const listeners = [];
  const announce = () => listeners.forEach((listener) => listener());
  const all = (key) => new URLSearchParams(location.search).getAll(key);
  let adjusted; // the key of a choice that is still being typed or dragged

  /** A choice with no values is the default. Adjusting one on and on makes one step for Back. */
  function choose(key, values, { adjusts = false } = {}) {
    const url = new URL(location);
    url.searchParams.delete(key);
    for (const value of values) url.searchParams.append(key, value);
    if (url.href !== location.href) history[adjusted === key ? "replaceState" : "pushState"](null, "", url);
    adjusted = adjusts ? key : undefined;
    announce();
  }

  addEventListener("popstate", () => {
    adjusted = undefined;
    announce();
  });
  return { all, get: (key) => all(key)[0], choose, follow: (listener) => listeners.push(listener) };
})();
