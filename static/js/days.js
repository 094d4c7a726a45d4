// The browser decides whether its date control puts the day or the month first, so the day is spelled out beside it.
(() => {
  "use strict";

  const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
  const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

  function inWords(value) {
    if (!/^[1-9]\d{3}-/.test(value)) return "";
    const day = new Date(value.slice(0, 10));
    return `${WEEKDAYS[day.getUTCDay()]} ${day.getUTCDate()} ${MONTHS[day.getUTCMonth()]} ${day.getUTCFullYear()}`;
  }

  function spellOut() {
    for (const control of document.querySelectorAll(".day-control")) {
      control.dataset.words = inWords(control.firstElementChild.value);
    }
  }

  for (const type of ["DOMContentLoaded", "htmx:afterSwap", "input"]) document.addEventListener(type, spellOut);
})();
