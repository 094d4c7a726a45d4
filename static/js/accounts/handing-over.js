// Dialogs that show a secret once: a link, or recovery codes.
(() => {
  "use strict";

  document.addEventListener("click", async ({ target }) => {
    const secret = document.getElementById(target.closest("[data-copy]")?.dataset.copy);
    if (!secret) return;
    try {
      await navigator.clipboard.writeText(secret.textContent.trim());
      vcflow.toast("Copied.");
    } catch {
      getSelection().selectAllChildren(secret);
      vcflow.toast("It is selected. Copy it with your keyboard.");
    }
  });

  document.addEventListener("htmx:afterSwap", ({ target }) => {
    if (target.querySelector("[data-reload-on-close]")) {
      target.addEventListener("close", () => location.assign(location.pathname + location.search), { once: true });
    }
  });
})();
