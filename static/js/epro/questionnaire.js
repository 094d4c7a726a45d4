// A SurveyJS questionnaire in the portal. Each answer is kept on the device at once, and sent soon after.
// A device speaks only for the questions that were changed on it, so it undoes nothing answered on another.
(() => {
  "use strict";

  const SEND_AFTER_MILLISECONDS = 1500;
  const { receiptKey, store } = vcflowOutbox;
  const { end, isOver, keep, kept, send, task } = vcflowAttempt;
  const { logic, setup } = vcflowForms;

  // Edits are numbered. `kept.edits` has each question's last one, and the receipt the last that the server took.
  const receipt = () => store.get(receiptKey(task.url, task.number)) ?? { edit: 0, at: 0 };
  const lastEdit = () => Math.max(receipt().edit, ...Object.values(kept.edits ?? {}));
  const questionOf = (name) => name.replace(/-(Comment|Missing)$/, "");
  const namesEditedAfter = (edit) =>
    Object.keys(kept.edits ?? {})
      .filter((name) => kept.edits[name] > edit)
      .flatMap((name) => [name, `${name}-Comment`, name + setup.MISSING_SUFFIX]);

  function resumed() {
    // What the server took while this page was on its way may not be in the page.
    const own = namesEditedAfter(receipt().at < performance.timeOrigin ? receipt().edit : 0);
    return Object.fromEntries([
      ...Object.entries(task.draft ?? {}).filter(([name]) => !own.includes(name)),
      ...Object.entries(kept.answers ?? {}).filter(([name]) => own.includes(name)),
    ]);
  }

  let noted = resumed();
  let timer = null;
  const model = vcflowForms.create(task.definition, { data: noted, locale: task.language, today: task.today });
  const answers = () => logic.plain(model.data);

  function noteEdit() {
    const [before, edit] = [noted, lastEdit() + 1];
    noted = answers();
    const differs = (name) => JSON.stringify(before[name]) !== JSON.stringify(noted[name]);
    const edited = Object.keys({ ...before, ...noted }).filter(differs).map((name) => [questionOf(name), edit]);
    keep({ answers: noted, edits: { ...kept.edits, ...Object.fromEntries(edited) } });
    clearTimeout(timer);
    timer = setTimeout(sendProgress, SEND_AFTER_MILLISECONDS);
  }

  function sendProgress() {
    clearTimeout(timer);
    timer = null;
    const changed = namesEditedAfter(receipt().edit);
    if (changed.length && !isOver()) send("progress", { answers: kept.answers, changed, edit: lastEdit() });
  }

  model.onValueChanged.add(noteEdit);
  // An answer from one device may have hidden a question that was answered on another.
  setup.clearHidden(model);
  vcflowForms.render(model, document.querySelector("[data-questions]"));
  sendProgress();

  // The last answer must not stay behind when the page is left, the phone locked or the tablet handed back.
  const sendAtOnce = () => timer && sendProgress();
  addEventListener("pagehide", sendAtOnce);
  document.addEventListener("visibilitychange", sendAtOnce);
  document.addEventListener("submit", sendAtOnce, true);

  document.querySelector("[data-send]").addEventListener("click", () => {
    if (model.validate(true, true)) end("finish", { answers: answers() });
  });
  document.addEventListener("attempt:refused", ({ detail }) => vcflowForms.showErrors(model, detail));
})();
