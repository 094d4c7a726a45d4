// The form entry page: autosave, completion, corrections, and two people saving at once.
(async () => {
  "use strict";

  const AUTOSAVE_MILLISECONDS = 800;
  const RETRY_MILLISECONDS = 5000;
  const byId = (id) => document.getElementById(id);
  const config = JSON.parse(byId("entry-config").textContent);
  const typing = unsentTyping(config.typingName, config.typingKey);
  const reason = byId("reason");

  const { merge, same } = vcflowAnswers;
  const copy = (value) => JSON.parse(JSON.stringify(value));

  // What the server held when the typing began, or when it last took it.
  let base = { revision: config.revision, data: config.data };
  let { lastSaved } = config;
  let startingData = config.data;
  const unsent = await typing.recall();
  if (unsent && !same(unsent.data, config.data)) {
    ({ base, data: startingData } = unsent);
    if (reason) reason.value = unsent.reason ?? "";
    byId("restored").hidden = false;
  } else {
    typing.forget();
  }
  const model = vcflowForms.create(config.definition, {
    data: startingData,
    locale: config.locale,
    today: config.today,
    upload,
    fileUrl: (reference) => config.fileUrl.replace("/0/", `/${encodeURIComponent(reference)}/`),
  });
  vcflowForms.render(model, byId("form"));
  const notes = placeFieldNotes(byId("form"), byId("notes"));
  const showsHistory = () => byId("entry").classList.contains("shows-history");

  let timer = null;
  let lastFailure = null;
  let isKept = true;
  let hasTyped = !byId("restored").hidden;
  // Requests take turns, since each needs the revision that the last one returned.
  let queue = Promise.resolve();
  const inTurn = (task) => (queue = queue.catch(() => {}).then(() => task()));
  // Drafts that were sent but got no answer, any of which the server may hold.
  let unanswered = (hasTyped && unsent.unanswered) || [];
  const isUnsaved = () => hasTyped && (unanswered.length > 0 || !same(model.data, base.data));
  // On the screen but not yet among the answers: a file on its way, or a value that waits for the user's yes.
  const questions = () => [...vcflowForms.changes.questionsByPath(model).values()];
  const uploads = () => questions().flatMap((question) => [...(question.uploads ?? [])]);
  const isUnfinished = () => uploads().length > 0 || questions().some((question) => question.isWaiting);

  function showState(text, { unsaved = false } = {}) {
    byId("save-state").textContent = text;
    byId("save-state").classList.toggle("is-unsaved", unsaved);
  }

  async function post(url, body, moreHeaders) {
    const headers = { Accept: "application/json", "X-CSRFToken": vcflow.csrfToken(), ...moreHeaders };
    const sent = await fetch(url, { method: "POST", headers, body }).catch(() => null);
    const text = (await sent?.text().catch(() => "")) ?? "";
    const isJson = text && sent.headers.get("Content-Type") === "application/json";
    return { ...(isJson ? JSON.parse(text) : {}), ok: Boolean(sent?.ok && isJson), status: sent?.status ?? 0, text };
  }

  async function send(url, body) {
    const whole = { ...body, revision: base.revision, user: config.user, version: config.version };
    const reply = await post(url, JSON.stringify(whole), { "Content-Type": "application/json" });
    const { conflict } = reply;
    const isOwn = conflict && !conflict.isComplete && unanswered.some((data) => same(data, conflict.data));
    if (reply.ok || conflict) unanswered = [];
    if (!isOwn) return reply;
    base = { revision: conflict.revision, data: conflict.data };
    return send(url, body);
  }

  async function upload(file) {
    if (file.size > config.maxFileBytes) throw new Error(`It is larger than ${config.maxFileBytes / 2 ** 20} MB.`);
    const body = new FormData();
    body.append("file", file);
    const reply = await post(config.uploadUrl, body);
    if (!reply.ok) throw new Error(vcflow.explainFailure(reply.status, reply.text));
    return reply.reference;
  }

  function showUnsaved() {
    showState(`Not saved. ${isKept ? "Your typing is kept on this device." : "Keep this page open."}`, { unsaved: true });
  }

  function report(reply, { again = false } = {}) {
    showUnsaved();
    // A retry that fails as the last one did leaves its message, and the focus on it, alone.
    if (again && reply.status === lastFailure) return;
    lastFailure = reply.status;
    vcflow.toast(vcflow.explainFailure(reply.status, reply.text), { error: true, signIn: reply.status === 401 });
  }

  function ask(dialog) {
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
  }

  const cell = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });

  async function settleConflict({ message, conflict }) {
    const dialog = byId("conflict");
    dialog.querySelector("[data-message]").textContent = message;
    dialog.querySelector("tbody").replaceChildren(
      ...conflict.differences.map((difference) => {
        const row = document.createElement("tr");
        row.append(cell("th", difference.label), cell("td", difference.old || "blank"), cell("td", difference.new || "blank"));
        return row;
      }),
    );
    showUnsaved();
    const choice = await ask(dialog);
    if (!choice) return;
    const merged = choice === "mine" ? merge(base.data, conflict.data, copy(model.data)) : conflict.data;
    base = { revision: conflict.revision, data: conflict.data };
    ({ lastSaved } = conflict);
    model.data = copy(merged);
    if (conflict.isComplete !== config.isCorrection) {
      // The form was completed or reopened meanwhile, so this is no longer the right page for it.
      await keepTyping();
      hasTyped = false;
      location.reload();
    } else {
      noteTyping();
    }
  }

  async function saveDraft({ again = false } = {}) {
    clearTimeout(timer);
    if (config.isCorrection || !isUnsaved()) return true;
    const data = copy(model.data);
    const reply = await send(config.draftUrl, { data });
    if (reply.ok) {
      base = { revision: reply.revision, data };
      ({ lastSaved } = reply);
      lastFailure = null;
      vcflow.clearErrors();
      byId("discard-typing").hidden = true;
      byId("old-draft")?.remove();
      if (showsHistory()) notes.refresh();
      // What was typed meanwhile may be a return to the earlier value, which set no timer of its own.
      noteTyping();
    } else if (reply.conflict) {
      await settleConflict(reply);
    } else {
      const mayHaveArrived = reply.status === 0 || reply.status >= 500;
      if (mayHaveArrived && !unanswered.some((sent) => same(sent, data))) {
        unanswered.push(data);
        await keepTyping();
      }
      report(reply, { again });
      // The server would refuse the same answers again, but a connection or a sign-in may come back.
      const isFinal = [409, 422].includes(reply.status);
      if (!isFinal) timer = setTimeout(() => inTurn(() => saveDraft({ again: true })), RETRY_MILLISECONDS);
    }
    return reply.ok;
  }

  // The browser's storage may be full or switched off.
  const keepTyping = () =>
    typing.keep({ base, unanswered, data: copy(model.data), reason: reason?.value }).then(
      () => (isKept = true),
      () => (isKept = false),
    );

  function noteTyping() {
    hasTyped = true;
    clearTimeout(timer);
    if (!isUnsaved()) {
      typing.forget();
      showState(lastSaved);
      return;
    }
    keepTyping();
    showState(config.isCorrection ? "The correction is not saved yet." : "Saving…");
    timer = setTimeout(() => inTurn(saveDraft), AUTOSAVE_MILLISECONDS);
  }

  async function submit(onward, seen) {
    clearTimeout(timer);
    // What was typed from here on would be in no request, and gone with the page.
    byId("form").inert = true;
    const reply = await send(config.submitUrl, { data: model.data, reason: reason?.value, onward, seen });
    byId("form").inert = reply.ok;
    if (reply.ok) {
      hasTyped = false;
      typing.forget();
      addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
      location.assign(reply.next);
    } else if (reply.conflict) {
      await settleConflict(reply);
    } else if (reply.confirm) {
      byId("consequences").replaceChildren(...reply.confirm.lines.map((line) => cell("li", line)));
      await ((await ask(byId("confirm"))) ? submit(onward, reply.confirm.seen) : saveDraft());
    } else if (reply.errors) {
      vcflowForms.showErrors(model, reply.errors);
      await saveDraft();
      showState(reply.message, { unsaved: true });
    } else {
      await saveDraft();
      report(reply);
    }
  }

  async function finish({ currentTarget: target }) {
    if (document.querySelector('[data-submit][aria-busy="true"]')) return;
    if (!model.validate(true, true)) return showState("Some answers need attention.", { unsaved: true });
    const lacksReason = reason && isUnsaved() && !reason.value.trim();
    reason?.setAttribute("aria-invalid", lacksReason);
    if (lacksReason) {
      reason.focus();
      return showState("Say why the form is being corrected.", { unsaved: true });
    }
    target.setAttribute("aria-busy", "true");
    await inTurn(() => submit(target.dataset.submit === "onward")).finally(() => target.removeAttribute("aria-busy"));
  }

  for (const button of document.querySelectorAll("[data-submit]")) button.addEventListener("click", finish);
  for (const link of document.querySelectorAll("[data-leave]")) {
    link.addEventListener("click", async (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      if ("discard" in link.dataset) {
        hasTyped = false;
        typing.forget();
      } else if (uploads().length) {
        return vcflow.toast(`Wait until ${uploads()[0].name} is uploaded.`);
      }
      if (await inTurn(saveDraft)) location.assign(link.href);
    });
  }
  byId("discard-typing").addEventListener("click", () => {
    hasTyped = false;
    clearTimeout(timer);
    typing.forget();
    location.reload();
  });
  byId("show-history").addEventListener("click", async ({ currentTarget: button }) => {
    button.setAttribute("aria-pressed", byId("entry").classList.toggle("shows-history"));
    if (showsHistory()) await inTurn(saveDraft).then(notes.refresh);
  });
  addEventListener("beforeunload", (event) => (isUnsaved() || isUnfinished()) && event.preventDefault());
  addEventListener("online", () => inTurn(saveDraft));
  model.onValueChanged.add(noteTyping);
  reason?.addEventListener("input", noteTyping);
  showState(lastSaved);
  if (hasTyped) noteTyping();
  // On a touch screen the keyboard would cover the form.
  if (!config.isCorrection && !matchMedia("(pointer: coarse)").matches && document.activeElement === document.body) {
    const first = byId("form").querySelector(":is(input, select, textarea):enabled:not([readonly])");
    const chosen = first?.type === "radio" && byId("form").querySelector(`[name="${CSS.escape(first.name)}"]:checked`);
    (chosen || first)?.focus({ preventScroll: true });
  }
})();
