// A part of the page that reloads itself never pulls a control from under the user.
(() => {
  "use strict";

  const RETRY_MILLISECONDS = 100;
  const waiting = new Set();
  const places = new WeakMap();

  const folds = (part) => [...part.querySelectorAll("details:not(.menu)")];
  const isInUse = (part) => Boolean(part.querySelector(".menu[open], :active"));

  function reloadOnceFree(part) {
    if (isInUse(part)) {
      setTimeout(reloadOnceFree, RETRY_MILLISECONDS, part);
    } else {
      waiting.delete(part);
      part.dispatchEvent(new CustomEvent("refresh"));
    }
  }

  document.addEventListener("htmx:beforeSwap", ({ target: part, detail }) => {
    const { elt, verb } = detail.requestConfig;
    if (elt !== part || verb !== "get" || !detail.shouldSwap) return;
    if (isInUse(part)) {
      detail.shouldSwap = false;
      if (!waiting.has(part)) reloadOnceFree(part);
      waiting.add(part);
    } else {
      places.set(detail.xhr, { opened: folds(part).map((fold) => fold.open), hadFocus: part.contains(document.activeElement) });
    }
  });

  document.addEventListener("htmx:afterSwap", ({ target: part, detail }) => {
    const place = places.get(detail.xhr);
    if (!place) return;
    const present = folds(part);
    if (present.length === place.opened.length) present.forEach((fold, index) => (fold.open ||= place.opened[index]));
    if (place.hadFocus && document.activeElement === document.body) part.focus({ preventScroll: true });
  });
})();
