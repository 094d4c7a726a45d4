// What a form shows or holds besides answers: the builder's HTML, and attached files.
"use strict";

(() => {
  const { changes, setup, ui } = vcflowForms;
  const { createElement: h, useMemo, useState } = SurveyUI;

  // forms_library/lint_html.py allows the same. A draft that was never linted is as safe to preview.
  const TAGS = new Set([
    "a",
    "b",
    "blockquote",
    "br",
    "caption",
    "code",
    "dd",
    "div",
    "dl",
    "dt",
    "em",
    "hr",
    "i",
    "img",
    "li",
    "ol",
    "p",
    "pre",
    "small",
    "span",
    "strong",
    "sub",
    "sup",
    "u",
    "ul",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "table",
    "tbody",
    "td",
    "tfoot",
    "th",
    "thead",
    "tr",
  ]);
  const ATTRIBUTES = ["alt", "colspan", "height", "lang", "rowspan", "scope", "title", "width"];
  const LINK = /^(https?:\/\/|mailto:|tel:|[/#])/i;
  const IMAGE = /^data:image\/(png|jpeg|gif|webp);base64,/i;
  const MAX_FILES = 20;

  // Answers are put into the text after the HTML is parsed, so they can never be markup.
  function drawn(node, question) {
    if (node.nodeType === Node.TEXT_NODE) return ui.textOf(question, node.data);
    const tag = node.localName;
    if (!TAGS.has(tag)) return null;
    const given = (name) => node.getAttribute(name)?.trim() ?? "";
    const attributes = Object.fromEntries(
      ATTRIBUTES.filter((name) => node.hasAttribute(name)).map((name) => [name, given(name)]),
    );
    if (tag === "a" && LINK.test(given("href")))
      Object.assign(attributes, { href: given("href"), target: "_blank", rel: "noopener noreferrer" });
    if (tag === "img") return IMAGE.test(given("src")) ? h("img", { alt: "", ...attributes, src: given("src") }) : null;
    return h(tag, attributes, ...[...node.childNodes].map((child) => drawn(child, question)));
  }

  function Html({ question }) {
    const { body } = useMemo(() => new DOMParser().parseFromString(question.html, "text/html"), [question.html]);
    return h(
      "div",
      { class: "question question--html", "data-name": question.name },
      [...body.childNodes].map((node) => drawn(node, question)),
    );
  }

  setup.around(Survey.Question, "onCheckForErrors", function (original, errors) {
    return this.uploads?.size
      ? errors.push(new Survey.CustomError("Wait until the upload has finished.", this))
      : original();
  });

  const filesOf = (question) =>
    Array.isArray(question.value) ? question.value.map(({ name, type, content }) => ({ name, type, content })) : [];

  async function attach(question, path, file) {
    if (question.maxSize > 0 && file.size > question.maxSize) {
      throw new Error(`It is larger than ${Math.floor(question.maxSize / 1024).toLocaleString("en")} KB.`);
    }
    if (question.allowMultiple && filesOf(question).length >= MAX_FILES)
      throw new Error(`Attach at most ${MAX_FILES} files.`);
    const content = await question.survey.session.upload(file);
    if (typeof content !== "string" || !content) throw new Error("The server gave no reference for it.");
    const kept = question.allowMultiple ? filesOf(question) : [];
    await changes.change(question, path, changes.setValue([...kept, { name: file.name, type: file.type, content }]));
  }

  function Files({ question, path, input }) {
    const { upload, fileUrl, redraw } = question.survey.session;
    const [failures, setFailures] = useState([]);
    const files = filesOf(question);
    const editable = ui.isEditable(question);
    const onChange = async ({ target }) => {
      const failed = [];
      const chosen = [...target.files];
      target.value = "";
      // More files may be chosen before these have arrived.
      question.uploads = new Set([...(question.uploads ?? []), ...chosen]);
      setFailures([]);
      for (const file of chosen) {
        await attach(question, path, file).catch((error) =>
          failed.push(`${file.name} was not attached. ${error.message}`),
        );
        question.uploads.delete(file);
        redraw();
      }
      if (question.errors.length) question.validate(true);
      setFailures((earlier) => [...earlier, ...failed]);
    };
    const remove = (index) => async () => {
      await changes.change(question, path, changes.setValue(files.toSpliced(index, 1)));
      document.getElementById(input.id)?.focus();
    };
    const chooseText = files.length && !question.allowMultiple ? "Replace the file" : "Attach a file";
    return h(
      "div",
      { class: "files" },
      files.length > 0 &&
        h(
          "ul",
          null,
          files.map((file, index) =>
            h(
              "li",
              { key: file.content },
              fileUrl
                ? h("a", { href: fileUrl(file.content), target: "_blank", rel: "noopener" }, file.name)
                : h("span", null, file.name),
              editable &&
                h(
                  "button",
                  {
                    type: "button",
                    class: "question__link",
                    "aria-label": `Remove ${file.name}`,
                    onClick: remove(index),
                  },
                  "Remove",
                ),
            ),
          ),
        ),
      editable &&
        upload &&
        h(
          "label",
          { key: "choose", class: "button button--small files__choose" },
          chooseText,
          h("input", {
            ...input,
            "aria-required": undefined,
            type: "file",
            class: "visually-hidden",
            onChange,
            multiple: question.allowMultiple,
            accept: question.acceptedTypes || undefined,
          }),
        ),
      !files.length &&
        !(editable && upload) &&
        h("p", { class: "muted small" }, editable ? "Files cannot be attached here." : "No file."),
      h(
        "div",
        { key: "status", role: "status" },
        [...(question.uploads ?? [])].map(({ name }) => h("p", { class: "muted small" }, `Uploading ${name}…`)),
        failures.map((failure) => h("p", { class: "field__error" }, failure)),
      ),
    );
  }

  Object.assign(ui.controls, { html: { component: Html }, file: { component: Files, isGroup: true } });
})();
