// The idle time-out. The server decides; this reports keys and clicks, warns, and covers the page in place of
// leaving it, so that nothing typed is lost.
(() => {
  "use strict";

  const SECOND = 1000;
  const WARN_AHEAD = 120 * SECOND;
  const REPORT_EVERY = 60 * SECOND;
  const ASK_EVERY = 5 * SECOND;
  const source = document.getElementById("session");
  // Times are compared with the clock, since timers stand still while a computer sleeps.
  let deadline = Date.now() + source.dataset.seconds * SECOND;
  let reportedAt = Date.now();
  let askedAt = 0;
  let canExtend = true;
  let hasInput = false;
  let hasAnnouncedLimit = false;
  let shown = null;

  function show(name) {
    if (shown?.matches(`[data-${name}]`)) return;
    hide();
    const dialog = (shown = source.content.querySelector(`[data-${name}]`).cloneNode(true));
    document.body.append(dialog);
    dialog.showModal();
    dialog.querySelector("button")?.addEventListener("click", () => dialog.close());
    dialog.addEventListener("cancel", (event) => name === "cover" && event.preventDefault());
    dialog.addEventListener("close", () => {
      if (dialog !== shown) return;
      if (name === "cover") dialog.showModal();
      else ask("POST");
    });
  }

  function hide() {
    const dialog = shown;
    shown = null;
    dialog?.close();
    dialog?.remove();
  }

  function resume() {
    // Signing in again changes the token that this page's forms carry.
    for (const input of document.querySelectorAll("[name=csrfmiddlewaretoken]")) input.value = vcflow.csrfToken();
    hasAnnouncedLimit = false;
    hide();
  }

  async function ask(method) {
    askedAt = Date.now();
    if (method === "POST") [reportedAt, hasInput] = [askedAt, false];
    const headers = { Accept: "application/json", "X-CSRFToken": vcflow.csrfToken() };
    const response = await fetch(source.dataset.url, { method, headers }).catch(() => null);
    const status = response?.ok && (await response.json().catch(() => null));
    if (status) {
      deadline = Date.now() + (String(status.user) === source.dataset.user ? status.seconds * SECOND : 0);
      ({ canExtend } = status);
    }
    if (shown && !shown.open) hide();
    draw();
  }

  function draw() {
    const left = deadline - Date.now();
    if (left <= 0) return show("cover");
    if (shown && (left > WARN_AHEAD || shown.matches("[data-cover]"))) resume();
    if (left > WARN_AHEAD) return;
    if (canExtend) {
      show("warning");
      const seconds = Math.ceil(left / SECOND);
      shown.querySelector("[data-countdown]").textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    } else if (!hasAnnouncedLimit) {
      hasAnnouncedLimit = true;
      vcflow.toast("This session reaches its longest allowed length in two minutes. You will need to sign in again; your typing is kept.", { error: true });
    }
  }

  function tick() {
    const now = Date.now();
    const left = deadline - now;
    if (left > 0 && hasInput && now - reportedAt >= REPORT_EVERY) return ask("POST");
    if (left > WARN_AHEAD) return;
    if (shown || left <= 0) draw();
    // Another tab may have kept the session alive, or begun a new one.
    const isWatched = !document.hidden || askedAt < deadline;
    if (isWatched && now - askedAt >= ASK_EVERY) ask("GET");
  }

  for (const name of ["keydown", "pointerdown", "input", "wheel"]) {
    document.addEventListener(name, () => (hasInput ||= !shown), { capture: true, passive: true });
  }
  window.addEventListener("focus", () => shown && ask("GET"));
  setInterval(tick, SECOND);
})();
