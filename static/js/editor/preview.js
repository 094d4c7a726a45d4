// The form as a coordinator would see it. Nothing typed into it is stored.
import { languageName } from "./texts.js";

const { createElement: h, useEffect, useRef, useState } = SurveyUI;
const REBUILD_MILLISECONDS = 200;

function localToday() {
  const now = new Date();
  return new Date(now - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

// `marked` is a selector for the question to point out, and `note` a remark on what is shown.
export function Preview({ definition, language, onLanguage, marked, note }) {
  const holder = useRef();
  const model = useRef(null);
  const [round, setRound] = useState(0);
  const [languages, setLanguages] = useState([]);
  const [failure, setFailure] = useState("");
  const [verdict, setVerdict] = useState("");
  const [showsHidden, setShowsHidden] = useState(false);
  const [built, setBuilt] = useState(0);

  useEffect(() => {
    holder.current.ariaBusy = "true";
    const timer = setTimeout(() => {
      const old = model.current;
      const { scrollTop } = holder.current.parentElement;
      const data = old?.round === round ? old.data : undefined;
      model.current = null;
      setVerdict("");
      try {
        if (old) vcflowForms.dispose(old);
        const options = { data, locale: language, today: localToday(), headingLevel: 3, upload: async (file) => file.name };
        model.current = Object.assign(vcflowForms.create(definition, options), { round, showInvisibleElements: showsHidden });
        model.current.onValueChanged.add(() => setVerdict(""));
        vcflowForms.render(model.current, holder.current);
        setLanguages(model.current.getUsedLocales().filter((code) => code !== "en"));
        setFailure("");
      } catch (error) {
        setFailure(`This form cannot be drawn (${error.message}).`);
      }
      holder.current.parentElement.scrollTop = scrollTop;
      holder.current.ariaBusy = "false";
      setBuilt((count) => count + 1);
    }, model.current ? REBUILD_MILLISECONDS : 0);
    return () => clearTimeout(timer);
  }, [definition, language, round, showsHidden]);

  useEffect(() => {
    holder.current.querySelector("[data-marked]")?.removeAttribute("data-marked");
    const element = marked && holder.current.querySelector(marked);
    if (!element) return;
    element.dataset.marked = "";
    const pane = holder.current.parentElement;
    const [inner, outer] = [element, pane].map((box) => box.getBoundingClientRect());
    if (inner.top < outer.top || inner.top > outer.bottom - 80) pane.scrollTop += inner.top - outer.top - outer.height / 4;
  }, [marked, built]);

  const button = (label, onClick) => h("button", { type: "button", class: "button button--quiet button--small", onClick }, label);
  const offered = [...new Set([...languages, language])].filter(Boolean);
  return [
    h("div", { class: "preview__header" },
      h("h2", null, "Preview"),
      offered.length > 0 && h("select", { class: "input preview__language", "aria-label": "Language of the preview", value: language, onChange: ({ target }) => onLanguage(target.value) },
        h("option", { value: "" }, "Original"), offered.map((code) => h("option", { value: code }, languageName(code)))),
      button("Test answers", () => setVerdict(model.current?.validate(true, true) ? "These answers would be accepted." : "")),
      button("Clear", () => setRound(round + 1))),
    h("div", { role: "status" }, verdict && h("p", { class: "preview__note tone-good" }, verdict)),
    note && h("p", { class: "preview__note muted" }, note),
    failure && h("p", { class: "preview__note tone-bad" }, failure),
    h("div", { class: "preview__body", tabIndex: 0, role: "group", "aria-label": "The form" }, h("div", { ref: holder })),
    h("label", { class: "check preview__footer" },
      h("input", { type: "checkbox", checked: showsHidden, onChange: ({ target }) => setShowsHidden(target.checked) }), "Show what conditions hide"),
  ];
}
