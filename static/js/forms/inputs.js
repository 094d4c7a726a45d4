// Controls that are typed into or dragged: text, numbers, dates, scales; and calculations.
"use strict";

(() => {
  const { changes, logic, setup, typing, ui } = vcflowForms;
  const { createElement: h, useLayoutEffect, useRef } = SurveyUI;

  // The browser reports a half-typed date as blank. This stands in for it, so that it is refused and not lost.
  const INCOMPLETE = "incomplete";
  const NATIVE_PICKERS = ["date", "datetime-local", "time", "month"];
  const CODE = /^0\d+$/;

  const hasNumberInput = (question) => ["number", "range"].includes(question.inputType);
  const isNumber = (question) =>
    !ui.isPartialDate(question) &&
    !NATIVE_PICKERS.includes(question.inputType) &&
    (hasNumberInput(question) ||
      ["numeric", "currency"].includes(question.maskType) ||
      question.validators.some((rule) => rule.getType() === "numericvalidator"));

  // How typed text becomes the value, and a value becomes text.
  function formatOf(question) {
    const mark = question.survey.session.decimalMark;
    if (question.getType() === "comment") return PLAIN;
    if (ui.isPartialDate(question))
      return { read: typing.readPartialDate, write: (value) => setup.dayText(String(value)) };
    if (NATIVE_PICKERS.includes(question.inputType)) return PICKED;
    if (!isNumber(question)) return PLAIN;
    return {
      read: (text) => (!hasNumberInput(question) && CODE.test(text) ? { value: text } : typing.readNumber(text, mark)),
      write: (value) => (typeof value === "number" ? typing.numberText(value, mark) : String(value)),
    };
  }
  const PLAIN = { read: (text) => ({ value: text }), write: String };
  const PICKED = {
    read: (text) =>
      /^(\d\d:|[1-9]\d{3}-)/.test(text) ? { value: text } : { problem: "This is not complete, or not real." },
    write: (value) => (value === INCOMPLETE ? "" : String(value)),
  };

  function problemWith(question, value) {
    const isText = typeof value === "string" && value.trim() && question.survey?.session;
    return isText && formatOf(question).read(value).problem;
  }

  // Text that cannot be read stays in the model as it was typed: a draft keeps it, and completing refuses it.
  // The library would guess a number or drop the text, also when it copies an eye or builds a table's rows.
  setup.around(Survey.QuestionTextModel, "correctValueType", function (original, value) {
    return value === this.typedValue || problemWith(this, value) ? value : original();
  });
  setup.around(Survey.QuestionTextModel, "onCheckForErrors", function (original, errors) {
    const problem = problemWith(this, this.value);
    return problem ? errors.push(new Survey.CustomError(problem, this)) : original();
  });
  // So does a value outside its limits. The library would show 75 and keep the 7 that was typed on the way.
  setup.around(Survey.QuestionTextModel, "canSetValueToSurvey", () => true);
  // To a repeating row, the text `2.700` would be no change from the number 2.7.
  const Row = Object.getPrototypeOf(Survey.MatrixDropdownRowModelBase);
  setup.around(Row, "isValueChanged", function (original, name, value) {
    const stored = this.data.getItemData(this)?.[name];
    return original() || (!logic.isBlank(value) && typeof value !== typeof stored);
  });

  // A message that appears while a button is held down would move the button from under the pointer.
  let pointerReleased = Promise.resolve();
  document.addEventListener(
    "pointerdown",
    () => {
      pointerReleased = new Promise((resolve) => {
        for (const name of ["pointerup", "pointercancel"])
          addEventListener(name, () => setTimeout(resolve), { once: true });
      });
    },
    true,
  );

  async function validateWhenLeft(question) {
    await pointerReleased;
    if (!question.isDisposed && question.survey && !question.isEmpty()) question.validate(true);
  }

  // One key of a typed value, or one move of a drag. While a step waits for the user's yes, the answer is what it
  // was before the first: -0.75 must not stay as the -0.7 that it was on the way to 0.
  function step(state, question, path, change) {
    state.wayBack ??= changes.wayBack(question);
    question.isWaiting = !changes.changeIfHarmless(question, path, change);
    if (question.isWaiting) changes.changeIfHarmless(question, path, state.wayBack);
  }

  // The element owns its text. The model follows each key, except a value that would clear other answers:
  // `1` on the way to `150` must not. Such a value waits until the user leaves the field.
  function useTyping(question, path, format) {
    const element = useRef();
    const state = useRef({ wayBack: null, asking: false, value: Symbol("not shown yet") }).current;
    const show = () => {
      state.value = question.value;
      element.current.value = logic.isBlank(question.value) ? "" : format.write(question.value);
    };
    useLayoutEffect(() => {
      if (question.value !== state.value && !question.isWaiting) show();
    });
    const typed = () => {
      const { value: text, validity } = element.current;
      const blank = validity.badInput ? INCOMPLETE : null;
      const value = text.trim() ? (format.read(text).value ?? text) : blank;
      return (target) => {
        target.typedValue = value;
        changes.setValue(value)(target);
      };
    };
    const onInput = () => {
      step(state, question, path, typed());
      state.value = question.value;
    };
    const finish = async () => {
      if (!ui.isEditable(question) || state.asking || !element.current) return;
      const isHalfTyped = element.current.validity.badInput;
      state.wayBack = null;
      if (question.isWaiting || isHalfTyped || question.value === INCOMPLETE) {
        state.asking = true;
        await changes.change(question, path, typed());
        question.isWaiting = state.asking = false;
      }
      if (element.current && question.value !== INCOMPLETE) show();
      validateWhenLeft(question);
    };
    const onKeyDown = (event) => {
      if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
      event.preventDefault();
      finish();
    };
    return { ref: element, onInput, onBlur: finish, onKeyDown, readOnly: !ui.isEditable(question) };
  }

  function TextInput({ question, path, input }) {
    const typingProperties = useTyping(question, path, formatOf(question));
    const picker = NATIVE_PICKERS.includes(question.inputType) && !ui.isPartialDate(question);
    const kind = picker
      ? question.inputType
      : ui.isPartialDate(question)
        ? "partial"
        : isNumber(question)
          ? "number"
          : "text";
    const unit = kind === "number" && ui.unitOf(question);
    // A native number input drops what it does not expect, so that `1,5` would become 15. This one is text.
    const mayBeNegative = !(
      question.min >= 0 || question.validators.some((rule) => rule.minValue != null && rule.minValue >= 0)
    );
    const inputMode =
      kind === "number"
        ? mayBeNegative
          ? undefined
          : "decimal"
        : { tel: "tel", email: "email", url: "url" }[question.inputType];
    const spelledOut =
      ["date", "datetime-local"].includes(kind) && /^[1-9]\d{3}-/.test(question.value) && setup.dayText(question.value);
    const beside = unit || spelledOut;
    return [
      h("input", {
        ...input,
        ...typingProperties,
        inputMode,
        type: picker ? kind : "text",
        autocomplete: "off",
        class: `input question__input question__input--${kind}`,
        placeholder: question.renderedPlaceholder || undefined,
        max: { date: "9999-12-31", "datetime-local": "9999-12-31T23:59" }[kind],
        "aria-describedby": `${beside ? `${question.id}-beside ` : ""}${input["aria-describedby"]}`,
      }),
      beside && h("span", { id: `${question.id}-beside`, class: "question__beside" }, beside),
    ];
  }

  // The library edits a masked input itself, key by key.
  function MaskedInput({ question, path, input }) {
    const element = useRef();
    useLayoutEffect(() => {
      question.afterRenderQuestionElement(element.current);
      return () => question.beforeDestroyQuestionElement(element.current);
    }, [question]);
    const commit = ({ target: { value } }) => changes.change(question, path, (target) => (target.inputValue = value));
    const onBlur = (event) => ui.isEditable(question) && commit(event).then(() => validateWhenLeft(question));
    return h("input", {
      ...input,
      ref: element,
      onBlur,
      type: "text",
      autocomplete: "off",
      readOnly: !ui.isEditable(question),
      class: "input question__input question__input--partial",
    });
  }

  const Text = (properties) =>
    h(properties.question.maskTypeIsEmpty || isNumber(properties.question) ? TextInput : MaskedInput, properties);

  function Paragraph({ question, path, input }) {
    return h("textarea", {
      ...input,
      ...useTyping(question, path, PLAIN),
      class: "input",
      rows: Math.min(question.rows, 3),
      placeholder: question.renderedPlaceholder || undefined,
    });
  }

  // A visual analogue scale. It has no mark until the user sets one, since a mark would suggest an answer.
  function Scale({ question, path, input }) {
    const element = useRef();
    const state = useRef({ wayBack: null, asking: false }).current;
    const answered = typeof question.value === "number";
    const { renderedMin: min, renderedMax: max } = question;
    useLayoutEffect(() => {
      if (!question.isWaiting) element.current.value = answered ? question.value : (min + max) / 2;
    });
    const marked = () => changes.setValue(element.current.valueAsNumber);
    const onInput = () => step(state, question, path, marked());
    const finish = async () => {
      const change = marked();
      question.isWaiting = false;
      state.asking = true;
      await changes.change(question, path, change);
      state.asking = false;
    };
    // A click on the very middle moves nothing, so it brings no input event.
    const onClick = () => !answered && !state.asking && finish();
    // A finger's tap or drag ends without a click.
    const onRelease = ({ key, pointerType }) => {
      state.wayBack = null;
      const marksMiddle = !answered && ui.isEditable(question) && (key === " " || pointerType === "touch");
      if (question.isWaiting || marksMiddle) finish();
    };
    // A finger sets the mark as it lands, before the browser knows that it has come to scroll the page.
    const onScrolledPast = () => {
      const { wayBack } = state;
      state.wayBack = null;
      question.isWaiting = false;
      if (wayBack) changes.change(question, path, wayBack);
    };
    const labels = [...question.customLabels].sort((a, b) => a.value - b.value);
    const anchors = labels.length ? labels : [min, max].map((value) => ({ value, text: String(value) }));
    const anchorText = anchors.map(({ text }) => text).join(" to ");
    return h(
      "div",
      { class: `scale ${answered ? "" : "scale--unanswered"}` },
      h(
        "div",
        { class: "scale__line" },
        h("input", {
          ...input,
          "aria-required": undefined,
          ref: element,
          type: "range",
          min,
          max,
          step: question.step || "any",
          disabled: !ui.isEditable(question),
          onInput,
          onClick,
          onPointerDown: () => (state.wayBack = null),
          onPointerUp: onRelease,
          onPointerCancel: onScrolledPast,
          onKeyUp: onRelease,
          onBlur: onRelease,
          "aria-valuetext": `${answered ? ui.valueText(question) : "Not answered"}, on a scale from ${anchorText}`,
        }),
        h(
          "div",
          { class: "scale__anchors", "aria-hidden": "true" },
          anchors.map(({ value, text }) =>
            h(
              "span",
              {
                class: value > min && value < max ? "scale__between" : value >= max ? "scale__end" : "",
                style: { "--at": (value - min) / (max - min) },
              },
              text,
            ),
          ),
        ),
      ),
      h(
        "div",
        { class: "scale__result" },
        h("span", { "aria-hidden": "true" }, answered ? ui.valueText(question) : "Not answered"),
        h(ui.Clear, { question, path }),
      ),
    );
  }

  function Calculation({ question, input }) {
    const isFormatted = question.format || question.displayStyle !== "none" || question.maximumFractionDigits >= 0;
    const plain = ui.valueText(question);
    const text = plain && isFormatted ? `${question.formatedValue} ${ui.unitOf(question)}` : plain;
    return h(
      "output",
      { id: input.id, class: `question__result ${text ? "" : "muted"}` },
      text || "Not calculated yet",
    );
  }

  Object.assign(ui.controls, {
    text: { component: Text },
    comment: { component: Paragraph },
    slider: { component: Scale },
    expression: { component: Calculation },
  });
})();
