// Signing through a provider. It is visited in a window of its own, which sends back a proof that takes the
// password's place.
(() => {
  "use strict";

  // A channel, since a visit to another site cuts a window off from its opener.
  const channel = new BroadcastChannel("vcflow-signer");
  const confirmed = document.querySelector("[data-proof]");
  if (confirmed) {
    channel.postMessage({ ...confirmed.dataset });
    window.close();
    return;
  }

  const source = document.getElementById("provider-signer");
  let waiting = null;

  function offer(input) {
    delete input.dataset.signer;
    const field = input.closest(".field");
    const choice = source.content.firstElementChild.cloneNode(true);
    const button = choice.querySelector("button");
    field.after(choice);
    button.addEventListener("click", () => {
      waiting = { ticket: crypto.getRandomValues(new Uint32Array(2)).join("-"), input, choice };
      window.open(`${source.dataset.url}?ticket=${waiting.ticket}`, "_blank", "popup,width=520,height=680");
    });
    if (!("only" in source.dataset)) return;
    choice.append(...field.querySelectorAll(".field__error"));
    hidePassword(input);
    // With nothing to send yet, the form's own button leads to the provider too.
    input.form.addEventListener("submit", (event) => {
      if (input.value) return;
      event.preventDefault();
      event.stopImmediatePropagation();
      button.click();
    }, { capture: true });
  }

  function hidePassword(input) {
    input.form.querySelector("[data-signer-username]")?.remove();
    input.type = "hidden";
    input.closest(".field").hidden = true;
  }

  channel.addEventListener("message", ({ data }) => {
    if (data.ticket !== waiting?.ticket) return;
    const { input, choice } = waiting;
    hidePassword(input);
    input.value = data.proof;
    choice.querySelector(".field__error")?.remove();
    const status = choice.querySelector("[data-confirmed]");
    status.textContent = status.dataset.confirmed;
    status.classList.add("is-confirmed");
    input.form.querySelector("[type=submit]")?.focus();
  });

  const offerAll = () => document.querySelectorAll("input[data-signer]").forEach(offer);
  document.addEventListener("htmx:afterSwap", offerAll);
  offerAll();
})();
