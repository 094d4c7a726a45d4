// What a page calls: `create`, `render`, `showErrors` and `dispose`. docs/forms.md describes them.
"use strict";

(() => {
  const { changes, logic, setup, typing, ui } = vcflowForms;
  const REDRAWN_AFTER = [
    "onValueChanged",
    "onVariableChanged",
    "onValidateQuestion",
    "onValidatePanel",
    "onPropertyChanged",
    "onCurrentPageChanged",
    "onQuestionVisibleChanged",
    "onLocaleChangedEvent",
  ];

  // The form's translation, if it has one. Otherwise Yes and No would change language alone.
  function languageFor(model, locale) {
    const available = model.getUsedLocales();
    return [locale, locale.split("-")[0]].find((candidate) => available.includes(candidate)) ?? model.locale;
  }

  function create(definition, options = {}) {
    const { data, today, readOnly = false, paged = false, headingLevel = 2, upload, fileUrl } = options;
    const locale = (options.locale ?? "").replace("_", "-");
    const session = {
      source: JSON.stringify(definition),
      today,
      paged,
      headingLevel,
      upload,
      fileUrl,
      decimalMark: typing.decimalMark(locale),
      serverErrors: new Map(),
      element: null,
      redraw() {},
      build: () =>
        setup.createModel(JSON.parse(session.source), {
          // A form with no answers yet starts from its defaults.
          data: data && Object.keys(data).length ? logic.plain(data) : undefined,
          today,
          beforeData(model) {
            model.session = session;
            model.readOnly = readOnly;
            model.locale = languageFor(model, locale);
          },
        }),
    };
    const model = session.build();
    Object.assign(model, { showCompleteButton: false, showTitle: false });
    setup.eachQuestion(model, (question) => {
      const rows = setup.isRepeating(question) && question.value;
      if (Array.isArray(rows) && rows.some((row) => !row?._id)) question.value = [...rows];
    });
    session.redraw = drawer(model);
    for (const event of REDRAWN_AFTER) model[event].add(() => session.redraw());
    // Setting `model.data` raises no event.
    const setData = model.setDataCore;
    model.setDataCore = (...values) => {
      setData.apply(model, values);
      session.redraw();
    };
    // A tap on a button need not take the focus from a field, and some typing counts only when its field is left.
    const validate = model.validate;
    model.validate = (...values) => {
      if (session.element?.contains(document.activeElement)) document.activeElement.blur();
      return !changes.isAsking() && validate.apply(model, values);
    };
    return model;
  }

  // Many changes in one turn are drawn once.
  function drawer(model) {
    const { session } = model;
    let state = "drawn";
    const draw = () => {
      if (state !== "due") return;
      state = "drawing";
      try {
        logic.setToday(session.today);
        if (session.element) SurveyUI.render(SurveyUI.createElement(ui.Form, { model }), session.element);
      } finally {
        state = "drawn";
      }
    };
    return ({ now = false } = {}) => {
      if (state === "drawing") return;
      state = "due";
      if (now) draw();
      else queueMicrotask(draw);
    };
  }

  function render(model, element) {
    if (!element.querySelector(":scope > .survey")) element.replaceChildren();
    model.session.element = element;
    model.session.redraw({ now: true });
  }

  function dispose(model) {
    const { session } = model;
    if (session.element) SurveyUI.unmountComponentAtNode(session.element);
    session.element = null;
    session.trial?.dispose();
    model.dispose();
  }

  // `model.validate(true, true)` and `model.focusQuestion(name)` end here.
  Survey.Question.prototype.focus = function () {
    const model = this.survey;
    if (!model?.session?.element) return;
    let top = this;
    while (top.parentQuestion) top = top.parentQuestion;
    if (model.session.paged && top.page) model.currentPage = top.page;
    model.session.redraw({ now: true });
    const element = document.getElementById(this.id);
    ui.focusWithin(element?.querySelector(".question--invalid") ?? element);
  };

  // Errors by top-level name or by path. They replace the last ones, and each goes when its answer changes.
  function showErrors(model, errors) {
    const { session } = model;
    const pathOf = (name) => model.getQuestionByName(name)?.getValueName() ?? name;
    session.serverErrors = new Map(
      Object.entries(errors ?? {}).map(([name, messages]) => [pathOf(name), [messages].flat()]),
    );
    const first = [...changes.questionsByPath(model)].find(
      ([path, question]) => session.serverErrors.has(path) && question.isVisibleInSurvey,
    );
    session.redraw({ now: true });
    if (first) first[1].focus();
    else session.element?.querySelector(".survey__errors")?.focus();
  }

  Object.assign(vcflowForms, { create, dispose, render, showErrors });
})();
