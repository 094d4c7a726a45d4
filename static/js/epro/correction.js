// Shows an entry's answers for a documented correction, and posts them with the reason.
(() => {
  "use strict";

  const { definition, today, locale, meanwhile } = JSON.parse(document.getElementById("entry").textContent);
  const form = document.querySelector("[data-correction]");
  const own = JSON.parse(form.answers.value);
  const data = meanwhile ? vcflowAnswers.merge(...meanwhile, own) : own;
  const model = vcflowForms.create(definition, { data, today, locale, headingLevel: 3 });
  if (meanwhile) vcflowForms.setup.clearHidden(model);
  vcflowForms.render(model, document.querySelector("[data-questions]"));
  form.addEventListener("submit", (event) => {
    if (model.validate(true, true)) form.answers.value = JSON.stringify(vcflowForms.logic.plain(model.data));
    else event.preventDefault();
  });
})();
