// Every change that the user makes. One that would clear other answers is first tried on a copy of the form,
// and waits for the user's yes.
"use strict";

(() => {
  const { logic, setup } = vcflowForms;
  const { createElement: h } = SurveyUI;
  const MAX_LISTED = 8;

  function questionsByPath(model) {
    const found = new Map();
    setup.eachQuestion(model, (question, path) => found.set(path, question));
    return found;
  }

  // Whether logic may read the value at this path. If none does, changing it can clear nothing.
  function isReadByLogic(session, path) {
    session.namesInLogic ??= new Set(
      [...session.source.matchAll(/\{([^{}"]+)\}|"choicesFromQuestion":"([^"]+)"/g)].flatMap((match) =>
        (match[1] ?? match[2])
          .toLowerCase()
          .split(/[.[\]#]/)
          .map((name) => name.trim().replace(/-(missing|comment)$/, "")),
      ),
    );
    return path.split("/").some((step) => session.namesInLogic.has(step.toLowerCase().replace(/-missing$/, "")));
  }

  function answersIn(model) {
    const answers = new Map();
    setup.eachQuestion(model, (question, path, shown) => {
      const isGroup = /^(matrixd|paneldynamic|multipletext)/.test(question.getType());
      if (isGroup || !shown || question.getType() === "expression" || logic.isBlank(question.value)) return;
      answers.set(path, question);
    });
    return answers;
  }

  function describe(model, path, question) {
    const all = questionsByPath(model);
    const steps = path.split("/");
    const labels = steps.slice(0, -1).flatMap((_, index) => {
      const group = all.get(steps.slice(0, index + 1).join("/"));
      if (!group) return [];
      const row = setup.rowsOf(group).findIndex(({ key }) => String(key) === steps[index + 1]);
      if (row < 0) return [group.processedTitle];
      return [group.processedTitle, setup.isRepeating(group) ? `row ${row + 1}` : vcflowForms.ui.rowTitle(group, row)];
    });
    const owner = question.reasonFor ? all.get(path.slice(0, -setup.MISSING_SUFFIX.length)) : question;
    return `${[...labels, owner.processedTitle].join(", ")}: ${vcflowForms.ui.valueText(question)}`;
  }

  // The answers elsewhere in the form that this change would clear, in words.
  function lossesFrom(question, path, change) {
    const model = question.survey;
    const { session } = model;
    const otherText = question.isOtherSelected && question.otherValue;
    if (!otherText && !isReadByLogic(session, path)) return [];
    const trial = (session.trial ??= session.build());
    if (JSON.stringify(trial.data) !== JSON.stringify(model.data)) {
      trial.data = logic.plain(model.data);
      setup.clearHidden(trial);
    }
    const counterpart = questionsByPath(trial).get(path);
    if (!counterpart) return [];
    // Paths are compared with the trial's own, since a row without an id gains one with its first answer.
    const before = [...answersIn(trial).keys()];
    const shown = answersIn(model);
    change(counterpart);
    setup.clearHidden(trial);
    const after = answersIn(trial);
    const isOwn = (other) => other === path || other.startsWith(`${path}/`) || other === path + setup.MISSING_SUFFIX;
    const shortened = (other) => {
      const [was, becomes] = [shown.get(other).value, after.get(other).value];
      return Array.isArray(was) && becomes.length < was.length;
    };
    const lost = before.filter((other) => shown.has(other) && !isOwn(other) && (!after.has(other) || shortened(other)));
    return [
      ...(otherText && !counterpart.isOtherSelected ? [`${question.processedTitle} (other): ${otherText}`] : []),
      ...lost.map((other) => describe(model, other, shown.get(other))),
    ];
  }

  function apply(model, path, question, change) {
    const { session } = model;
    change(question);
    question.clearUnusedValues();
    if (isReadByLogic(session, path)) setup.clearHidden(model);
    const top = path.split("/")[0];
    for (const key of session.serverErrors.keys()) {
      const related = key === top || key === path || key.startsWith(`${path}/`) || path.startsWith(`${key}-`);
      if (related) session.serverErrors.delete(key);
    }
    session.redraw();
  }

  // Make the change if it clears nothing, and say whether it was made. For each key that is typed.
  function changeIfHarmless(question, path, change) {
    const model = question.survey;
    logic.setToday(model.session.today);
    if (lossesFrom(question, path, change).length) return false;
    apply(model, path, question, change);
    return true;
  }

  // Make the change, asking first if it clears answers or overwrites `asking.losses`. Resolves to whether it was made.
  async function change(question, path, makeChange, asking = null) {
    const model = question.survey;
    logic.setToday(model.session.today);
    const losses = [...(asking?.losses ?? []), ...lossesFrom(question, path, makeChange)];
    if (losses.length && !(await confirm({ ...asking, losses }))) {
      model.session.redraw();
      return false;
    }
    apply(model, path, question, makeChange);
    return true;
  }

  function confirm({ losses, title, lead, action }) {
    const these = losses.length === 1 ? "1 answer" : `${losses.length} answers`;
    const dialog = Object.assign(document.createElement("dialog"), { className: "dialog form-warning" });
    dialog.setAttribute("role", "alertdialog");
    dialog.setAttribute("aria-labelledby", "form-warning-title");
    dialog.setAttribute("aria-describedby", "form-warning-losses");
    const more = losses.length - MAX_LISTED;
    SurveyUI.render(
      h(
        "form",
        { method: "dialog" },
        h(
          "div",
          { class: "dialog__header" },
          h("h2", { id: "form-warning-title" }, title ?? `Clear ${these}?`),
          h("p", null, lead ?? "With this change the following no longer applies, and is taken out of the form."),
        ),
        h(
          "div",
          { class: "dialog__body", id: "form-warning-losses" },
          h(
            "ul",
            { class: "inset" },
            losses.slice(0, MAX_LISTED).map((loss) => h("li", null, loss)),
            more > 0 && h("li", null, `and ${more} more`),
          ),
        ),
        h(
          "div",
          { class: "dialog__footer" },
          h("button", { class: "button", value: "", autofocus: true }, "Keep as it is"),
          h("button", { class: "button button--danger", value: "yes" }, action ?? "Change and clear"),
        ),
      ),
      dialog,
    );
    document.body.append(dialog);
    dialog.showModal();
    return new Promise((resolve) => {
      dialog.addEventListener("close", () => {
        dialog.remove();
        resolve(dialog.returnValue === "yes");
      });
    });
  }

  const isAsking = () => Boolean(document.querySelector(".form-warning[open]"));

  // The answers in one row, in words.
  const answersOf = (questions) =>
    questions
      .filter((question) => question.getType() !== "expression" && !logic.isBlank([question.value, question.comment]))
      .map((question) => {
        const owner = questions.find((other) => other.getValueName() === question.reasonFor) ?? question;
        const value = vcflowForms.ui.valueText(question);
        const comment = !value.includes(question.comment) && question.comment;
        return `${owner.processedTitle}: ${[value, comment].filter(Boolean).join(", ")}`;
      });

  // Changes, as functions of a question, so that they can be made on the copy too.

  const reasonOf = (question) =>
    question.allowMissing && question.data.getQuestionByName(question.getValueName() + setup.MISSING_SUFFIX);

  const setValue = (value) => (question) => {
    if (logic.isBlank(value) && typeof value !== "string") question.clearValue(question.showCommentArea);
    else question.value = logic.plain(value);
    if (!logic.isBlank(value) && setup.missingReason(question)) reasonOf(question).clearValue();
  };

  // The change that brings back the answer as it is now.
  function wayBack(question) {
    const [value, reason] = [logic.plain(question.value), setup.missingReason(question)];
    return (target) => {
      setValue(value)(target);
      if (reason) reasonOf(target).value = reason;
    };
  }

  vcflowForms.changes = { answersOf, change, changeIfHarmless, isAsking, questionsByPath, reasonOf, setValue, wayBack };
})();
