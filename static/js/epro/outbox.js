// Everything that the portal sends is first stored on the device, and removed once the server has taken it.
// The server ignores a message that it has seen, so sending again is always safe.
(() => {
  "use strict";

  const RETRY_MILLISECONDS = 10000;
  const TIMEOUT_MILLISECONDS = 30000;
  const REFUSAL_SHOWN_MILLISECONDS = 14 * 24 * 3600 * 1000;
  const words = JSON.parse(document.getElementById("words").textContent);
  const { owner } = document.querySelector("[data-owner]").dataset;
  const prefix = `vcflow.portal.${owner}.`;
  const unstored = new Map();
  let trouble = "";
  let flushing = null;
  let lastStamp = 0;

  const store = {
    get(key) {
      try {
        return unstored.get(key) ?? JSON.parse(localStorage.getItem(prefix + key));
      } catch {
        return null;
      }
    },
    set(key, value) {
      try {
        if (!owner) throw new Error("A preview stores nothing");
        localStorage.setItem(prefix + key, JSON.stringify(value));
        unstored.delete(key);
      } catch {
        unstored.set(key, value);
      }
    },
    remove(key) {
      unstored.delete(key);
      if (store.keys(key).includes(key)) localStorage.removeItem(prefix + key);
    },
    keys(start) {
      let stored = [];
      try {
        stored = Object.keys(localStorage).filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length));
      } catch {
        // Storage is switched off; what is in memory is all there is.
      }
      return [...new Set([...stored, ...unstored.keys()])].filter((key) => key.startsWith(start)).sort();
    },
  };

  const listed = (start) => store.keys(start).map((key) => ({ key, ...store.get(key) })).filter(({ url }) => url);
  const waiting = () => listed("out.");
  const draftKey = (url, number) => `draft.${url}.${number}`;
  const receiptKey = (url, number) => `${draftKey(url, number)}.receipt`;
  const randomId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("-");

  function send(url, message) {
    if (!owner) return Promise.resolve();
    const earlier = waiting();
    // Later than all that wait, even if the clock has been set back.
    lastStamp = Math.max(Date.now(), lastStamp + 1, ...earlier.map(({ key }) => Number(key.split(".")[1]) + 1));
    const id = randomId();
    store.set(`out.${String(lastStamp).padStart(15, "0")}.${id}`, { url, message: { id, at: Date.now(), ...message } });
    for (const other of earlier) {
      const isOutdated = other.url === url && other.message.kind === "progress" && other.message.number === message.number;
      if (isOutdated && ["progress", "finish"].includes(message.kind)) store.remove(other.key);
    }
    return flush();
  }

  async function deliver({ key, url, message }) {
    const response = await fetch(url, {
      method: "POST",
      headers: { Accept: "application/json", "Content-Type": "application/json", "X-CSRFToken": vcflow.csrfToken() },
      body: JSON.stringify({ ...message, sentAt: Date.now() }),
      signal: AbortSignal.timeout?.(TIMEOUT_MILLISECONDS),
    });
    if ([401, 403].includes(response.status)) return "sign_in_again";
    // A hotel's sign-in page also answers 200, so only vcflow's own word counts.
    const answer = await response.json();
    if (answer.received) {
      if (message.edit) store.set(receiptKey(url, message.number), { edit: message.edit, at: Date.now() });
      if (["finish", "decline"].includes(message.kind)) {
        store.remove(draftKey(url, message.number));
        store.remove(receiptKey(url, message.number));
        listed("refused.").filter((other) => other.url === url).forEach((other) => store.remove(other.key));
      }
    } else if (![404, 422].includes(response.status)) {
      return "kept";
    } else if (["finish", "part"].includes(message.kind)) {
      store.set(`refused.${message.id}`, { url, message, reason: answer.message });
    }
    store.remove(key);
    document.dispatchEvent(new CustomEvent("outbox:answered", { detail: { url, message, answer } }));
    return "";
  }

  function flush() {
    flushing ??= (async () => {
      await null;
      let problem = "";
      while (!problem && waiting().length) problem = await deliver(waiting()[0]).catch(() => "kept");
      trouble = problem === "kept" && unstored.size ? "keep_open" : problem;
      flushing = null;
      announce();
    })();
    return flushing;
  }

  function announce() {
    const notice = document.querySelector("[data-outbox-notice]");
    const refused = listed("refused.").find(({ message }) => Date.now() - message.at < REFUSAL_SHOWN_MILLISECONDS);
    notice.textContent = trouble ? words[trouble] : refused ? `${words.refused} (${refused.reason})` : "";
    notice.hidden = !notice.textContent;
    document.dispatchEvent(new CustomEvent("outbox:settled"));
  }

  // Signing out would strand what waits. A shared tablet then keeps nothing of this person.
  document.querySelector("[data-leave]")?.addEventListener("submit", async (event) => {
    event.preventDefault();
    await flush();
    if (trouble === "kept" || trouble === "keep_open") return;
    if ("sharedDevice" in event.target.dataset) store.keys("draft.").forEach(store.remove);
    event.target.submit();
  });

  if (owner) {
    const hadMail = waiting().length > 0;
    if (hadMail && document.querySelector("[data-reload-when-sent]")) {
      document.addEventListener("outbox:settled", () => waiting().length || location.reload());
    }
    addEventListener("online", flush);
    setInterval(() => waiting().length && flush(), RETRY_MILLISECONDS);
    flush();
  }

  window.vcflowOutbox = { draftKey, receiptKey, send, store, waiting, words, isPreview: !owner };
})();
