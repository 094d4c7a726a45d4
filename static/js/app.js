// What every page shares: the dialog, toasts, menus, zone refreshes and the handling of failed requests.
(() => {
  "use strict";

  const TOAST_MILLISECONDS = 5000;
  const dialog = () => document.getElementById("dialog");
  let dialogOpener = null;

  // Read at each request, because signing in again in another tab changes it.
  const csrfToken = () => document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? "";

  function toast(message, { error = false, signIn = false } = {}) {
    const item = Object.assign(document.createElement("div"), { className: error ? "toast toast--error" : "toast" });
    item.append(Object.assign(document.createElement("span"), { textContent: message }));
    if (signIn) {
      const href = document.body.dataset.signInUrl;
      item.append(Object.assign(document.createElement("a"), { href, target: "_blank", textContent: "Sign in" }));
    }
    if (error) {
      item.setAttribute("role", "alert");
      const dismiss = Object.assign(document.createElement("button"), { type: "button", textContent: "Dismiss" });
      dismiss.addEventListener("click", () => item.remove());
      item.append(dismiss);
    } else {
      setTimeout(() => item.remove(), TOAST_MILLISECONDS);
    }
    clearErrors();
    // An open dialog makes the rest of the page inert, so it has a place of its own for these.
    (document.querySelector("dialog[open] .toasts") ?? document.getElementById("toasts")).append(item);
  }

  function clearErrors() {
    document.querySelectorAll(".toast--error").forEach((item) => item.remove());
  }

  function explainFailure(status, body) {
    if (status === 0) return "vcflow cannot be reached. Check your connection and try again; your typing is still here.";
    if (status === 401) return "Your sign-in has expired. Sign in again in a new tab, then retry; your typing is still here.";
    try {
      return JSON.parse(body).message ?? "That did not work.";
    } catch {
      return `Something went wrong on the server (error ${status}). Try again; your typing is still here.`;
    }
  }

  function reportFailure({ detail: { xhr } }) {
    toast(explainFailure(xhr.status, xhr.responseText), { error: true, signIn: xhr.status === 401 });
  }

  function refreshZones({ target, detail: { zones, message } }) {
    const isFromDialog = dialog()?.contains(target);
    const zone = (isFromDialog ? dialogOpener : target)?.closest("[data-zone]");
    if (isFromDialog) dialog().close();
    // Composers keep their typing through a refresh, so the one that has just been sent is emptied here.
    target.closest("[data-composer]")?.replaceChildren();
    // The control that was used may not survive the refresh, so focus waits on its zone.
    zone?.focus({ preventScroll: true });
    toast(message);
    for (const element of document.querySelectorAll("[data-zone]")) {
      if (element.closest("details:not([open])")) continue;
      if (zones.includes("*") || zones.includes(element.dataset.zone) || "zoneAlways" in element.dataset) {
        element.dispatchEvent(new CustomEvent("refresh"));
      }
    }
  }

  const OUTCOMES = { "vcflow:changed": refreshZones, "htmx:responseError": reportFailure, "htmx:sendError": reportFailure };

  // A closed dialog or another visit can take the sender off the page, and its events then no longer bubble to it.
  function hearIfRemoved(event) {
    if (event.target === event.currentTarget && !event.target.isConnected) OUTCOMES[event.type](event);
  }

  // A dialog's form may use the ids of the page behind it, and its labels would then point there.
  function keepIdsApart(container) {
    for (const element of container.querySelectorAll("[id]")) {
      const id = CSS.escape(element.id);
      if (document.querySelectorAll(`#${id}`).length === 1) continue;
      element.id = `dialog-${element.id}`;
      for (const label of container.querySelectorAll(`[for="${id}"]`)) label.htmlFor = element.id;
    }
  }

  function focusInside(container) {
    const control = "input:not([type=hidden]), select, textarea";
    const first = ["[aria-invalid=true]", "[data-focus-first]", control, "h2"]
      .map((selector) => container.querySelector(selector))
      .find(Boolean);
    first?.focus();
  }

  function setSidebar(open) {
    document.getElementById("sidebar")?.classList.toggle("is-open", open);
    document.querySelector("[data-open-sidebar]")?.setAttribute("aria-expanded", open);
    if (open) document.querySelector("#sidebar a").focus();
  }

  document.addEventListener("htmx:configRequest", ({ detail }) => {
    if (detail.verb === "get") return;
    detail.headers["X-CSRFToken"] = csrfToken();
    detail.formData.delete("csrfmiddlewaretoken");
  });
  document.addEventListener("htmx:beforeRequest", ({ detail }) => {
    for (const type in OUTCOMES) detail.elt.addEventListener(type, hearIfRemoved);
    if (detail.target === dialog() && !dialog().open) {
      dialogOpener = detail.elt.closest(".menu")?.querySelector("summary") ?? detail.elt;
    }
  });
  document.addEventListener("htmx:afterSwap", ({ target }) => {
    if (target === dialog()) {
      keepIdsApart(target);
      if (!target.open) target.showModal();
      focusInside(target);
    } else if (target.matches("[data-composer]")) {
      focusInside(target);
    }
  });
  for (const type in OUTCOMES) document.addEventListener(type, OUTCOMES[type]);

  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-close-dialog]")) target.closest("dialog").close();
    if (target.closest("[data-close-composer]")) {
      const composer = target.closest("[data-composer]");
      composer.replaceChildren();
      document.querySelector(`[hx-target="#${composer.id}"]`)?.focus();
    }
    if (target.matches("[data-select-all]")) {
      for (const box of target.form.querySelectorAll(`input[name="${target.dataset.selectAll}"]:enabled`)) {
        box.checked = target.checked;
      }
    }
    for (const menu of document.querySelectorAll(".menu[open]")) {
      if (!menu.contains(target) || target.closest(".menu__item")) menu.open = false;
    }
    if (!target.closest("#sidebar")) setSidebar(Boolean(target.closest("[data-open-sidebar]")));
  });
  document.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    for (const menu of document.querySelectorAll(".menu[open]")) {
      menu.open = false;
      menu.querySelector("summary").focus();
    }
    if (document.querySelector("#sidebar.is-open")) {
      setSidebar(false);
      document.querySelector("[data-open-sidebar]").focus();
    }
  });
  document.addEventListener("DOMContentLoaded", () => {
    dialog()?.addEventListener("close", () => {
      if (dialog().open) return;
      dialog().replaceChildren();
      if (document.activeElement === document.body) dialogOpener?.focus();
    });
    for (const item of document.querySelectorAll(".toast")) setTimeout(() => item.remove(), TOAST_MILLISECONDS);
  });

  window.vcflow = { toast, clearErrors, csrfToken, explainFailure };
})();
