// Asks the browser to create or use a passkey, and sends its answer with the form.
(() => {
  "use strict";

  const toBytes = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (letter) => letter.charCodeAt(0));
  const toText = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");
  const PARTS = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
  const EXPLANATIONS = {
    NotAllowedError: "No passkey was given. Try again.",
    InvalidStateError: "This device already holds one of your passkeys.",
  };

  async function ask(action, options) {
    options.challenge = toBytes(options.challenge);
    for (const item of [options.user ?? [], options.excludeCredentials ?? [], options.allowCredentials ?? []].flat()) {
      item.id = toBytes(item.id);
    }
    const { id, rawId, type, response } = await navigator.credentials[action]({ publicKey: options });
    const parts = PARTS.filter((name) => response[name]).map((name) => [name, toText(response[name])]);
    return { id, rawId: toText(rawId), type, response: Object.fromEntries(parts) };
  }

  document.addEventListener("click", async ({ target }) => {
    const button = target.closest("[data-passkey]");
    if (!button) return;
    const { form } = button;
    try {
      const options = JSON.parse(button.dataset.options);
      form.elements.answer.value = JSON.stringify(await ask(button.dataset.passkey, options));
      form.requestSubmit();
    } catch ({ name }) {
      form.querySelector("[data-passkey-error]").textContent = EXPLANATIONS[name] ?? "This browser cannot use passkeys at this address.";
    }
  });
})();
