// Questions that hold other questions: repeating rows, fixed rows, both eyes, and a set of text boxes.
"use strict";

(() => {
  const { changes, logic, setup, ui } = vcflowForms;
  const { createElement: h } = SurveyUI;

  const ID_ALPHABET = "abcdefghijkmnpqrstuvwxyz23456789";
  const newRowId = () =>
    `r${Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => ID_ALPHABET[byte % 32]).join("")}`;

  // In place: the library edits its own list, and knows by its identity that it has changed.
  function giveRowIds(rows) {
    const taken = new Set();
    rows.forEach((row, index) => {
      if (typeof row?._id !== "string" || taken.has(row._id)) rows[index] = { ...row, _id: newRowId() };
      taken.add(rows[index]._id);
    });
  }

  // Every write of a repeating group passes through here, so no row is ever stored without its own id.
  setup.around(Survey.Question, "setNewValue", function (original, value) {
    if (setup.isRepeating(this) && Array.isArray(value)) giveRowIds(value);
    original();
  });

  const button = (label, onClick, more = {}) =>
    h("button", { type: "button", class: "question__link", onClick, ...more }, label);

  function RepeatingRows({ question, path }) {
    const isPanels = question.getType() === "paneldynamic";
    const lines = isPanels ? question.panels : question.allRows;
    const rows = setup.rowsOf(question);
    const { session } = question.survey;
    const title = question.processedTitle;
    const editable = ui.isEditable(question);
    const addId = `${question.id}-add`;

    const add = async () => {
      await changes.change(question, path, (target) => (isPanels ? target.addPanel() : target.addRow()));
      session.redraw({ now: true });
      ui.focusWithin([...document.querySelectorAll(`[data-row-of="${question.id}"] > :last-child`)].at(-1));
    };
    const remove = async (index) => {
      const asking = {
        losses: changes.answersOf(rows[index].questions),
        title: `Remove row ${index + 1} of ${title}?`,
        lead: "The following is taken out of the form.",
        action: "Remove row",
      };
      // The library counts only the rows that are shown.
      const position = rows.slice(0, index).filter((row) => row.shown).length;
      const change = (target) => (isPanels ? target.removePanel(position) : target.removeRow(position, false));
      if (!(await changes.change(question, path, change, asking))) return;
      session.redraw({ now: true });
      document.getElementById(addId)?.focus();
    };
    const raise = async (index) => {
      await changes.change(question, path, (target) => target.moveRowByIndex(index, index - 1));
      session.redraw({ now: true });
      ui.focusWithin(document.querySelectorAll(`[data-row-of="${question.id}"] > :last-child`)[index - 1]);
    };

    const canRemove = editable && (isPanels ? question.canRemovePanel : question.canRemoveRows);
    const ownText = (name) => question.getLocalizableString(name)?.getJson() && ui.textOf(question, question[name]);
    return h(
      "div",
      { class: "repeating" },
      rows.map((row, index) => {
        const line = lines[index];
        const name = (isPanels && question.templateTitle && ui.textOf(line, line.title)) || `Row ${index + 1}`;
        const elements = isPanels ? line.elements : row.questions;
        return (
          row.shown &&
          h(
            "div",
            {
              key: line.id,
              class: "group",
              role: "group",
              "aria-label": `${title}, ${name}`,
              "data-row-of": question.id,
            },
            h(
              "div",
              { class: "group__header" },
              h("span", { class: "group__title" }, name),
              editable &&
                question.allowRowReorder &&
                index > 0 &&
                button("Move up", () => raise(index), { "aria-label": `Move up row ${index + 1} of ${title}` }),
              canRemove &&
                button("Remove", () => remove(index), { "aria-label": `Remove row ${index + 1} of ${title}` }),
            ),
            h(ui.Elements, {
              elements,
              prefix: `${path}/${row.key}/`,
              level: session.headingLevel + 1,
              layout: "cells",
            }),
          )
        );
      }),
      !rows.length &&
        h("p", { class: "muted small" }, ownText(isPanels ? "noEntriesText" : "noRowsText") || "Nothing recorded."),
      editable &&
        (isPanels ? question.canAddPanel : question.canAddRow) &&
        h(
          "button",
          {
            key: "add",
            id: addId,
            type: "button",
            class: "button button--small",
            onClick: add,
            "aria-describedby": ui.titleId(question),
          },
          ownText(isPanels ? "addPanelText" : "addRowText") || "Add a row",
        ),
    );
  }

  // A file shows one eye, and a calculation follows by itself.
  const isCopied = (question) => !["expression", "file"].includes(question.getType());

  function copySide(from, to) {
    return (table) => {
      const [source, target] = [from, to].map((index) => table.allRows[index].questions);
      target.forEach((question, index) => {
        if (!isCopied(question) || question.isReadOnly) return;
        const { value, comment } = source[index];
        if (logic.isBlank(value) || !question.isVisible) return question.clearValue();
        question.value = logic.plain(value);
        if (comment || question.comment) question.comment = comment;
      });
    };
  }

  function FixedRows({ question, path }) {
    const rows = setup.rowsOf(question);
    const isPair = question.sides && rows.length === 2 && rows.every((row) => row.shown);
    const copy = (from, to) => {
      const answerOf = ({ value, comment }) => JSON.stringify([value, comment || ""]);
      const differs = (cell, index) => isCopied(cell) && answerOf(cell) !== answerOf(rows[from].questions[index]);
      const asking = {
        losses: changes.answersOf(rows[to].questions.filter(differs)),
        action: "Replace",
        title: `Replace the answers for the ${ui.rowTitle(question, to).toLowerCase()}?`,
        lead: "The following is overwritten.",
      };
      return changes.change(question, path, copySide(from, to), asking);
    };
    // Both eyes keep a place for a field that only one of them shows, so that like stands beside like.
    const hasLine = (position) => rows.some((row) => ui.isDrawn(row.questions[position]));
    const lineCount = isPair ? rows[0].questions.filter((_, position) => hasLine(position)).length + 2 : undefined;
    return h(
      "div",
      { class: isPair ? "sides" : "repeating", style: { "--lines": lineCount } },
      rows.map((row, index) => {
        const prefix = `${path}/${row.key}/`;
        const name = ui.rowTitle(question, index);
        const isAnswered = row.questions.some((cell) => isCopied(cell) && !logic.isBlank(cell.value));
        return (
          row.shown &&
          h(
            "div",
            { key: row.key, class: "group", role: "group", "aria-label": name, "data-path": `${path}/${row.key}` },
            h(
              "div",
              { class: "group__header" },
              h("span", { class: "group__title" }, name),
              question.sides && !name.includes(row.key) && h("span", { class: "badge" }, row.key),
            ),
            isPair
              ? row.questions.map(
                  (cell, position) =>
                    hasLine(position) &&
                    (ui.isDrawn(cell)
                      ? h(ui.Question, { key: cell.id, question: cell, prefix })
                      : h("div", { key: cell.id })),
                )
              : h(ui.Elements, { elements: row.questions, prefix, layout: "cells" }),
            isPair &&
              h(
                "div",
                { class: "sides__copy" },
                ui.isEditable(question) &&
                  h(
                    "button",
                    {
                      type: "button",
                      class: "button button--small",
                      disabled: !isAnswered,
                      onClick: () => copy(index, 1 - index),
                    },
                    `Copy to ${ui.rowTitle(question, 1 - index).toLowerCase()}`,
                  ),
              ),
          )
        );
      }),
    );
  }

  const TextBoxes = ({ question, path }) =>
    h(
      "div",
      { class: "group" },
      h(ui.Elements, { elements: question.items.map((item) => item.editor), prefix: `${path}/`, layout: "cells" }),
    );

  Object.assign(ui.controls, {
    paneldynamic: { component: RepeatingRows, isGroup: true },
    matrixdynamic: { component: RepeatingRows, isGroup: true },
    matrixdropdown: { component: FixedRows, isGroup: true },
    multipletext: { component: TextBoxes, isGroup: true },
  });
})();
