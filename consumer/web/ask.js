// This script sends the form's question to /ask, and shows the answer. It uses page.js.
"use strict";

function queryOf(form) {
  const query = new URLSearchParams();
  for (const [name, text] of new FormData(form)) {
    for (const line of text.split(/\r?\n/).filter(Boolean)) query.append(name, line);
  }
  return query;
}

function describeAnswer(answer) {
  const quality = answer.optimal ? "That is optimal." : `The optimum is at most ${formatAmount(answer.upper_bound)}.`;
  const covered = `Covered: ${answer.estimated ? "about " : ""}${formatAmount(answer.value)}.`;
  return [covered, quality, describeCost(answer), ...answer.warnings.map((w) => `Note: ${w.message}.`)].filter(Boolean).join(" ");
}

function showAnswer(verdict, answer = { sets: [] }) {
  setText("ask-verdict", verdict);
  element("ask-table").hidden = !answer.sets.length;
  showSets(answer.sets, "ask-sets");
  showCurveAndAlternatives(answer, "ask-more");
}

element("ask-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = event.target.querySelector("button");
  button.disabled = true;
  showAnswer("Solving…");
  try {
    const response = await fetch(`ask?${queryOf(event.target)}`, { signal: AbortSignal.timeout(30000) });
    const answer = await response.json();
    if (response.ok) showAnswer(describeAnswer(answer), answer);
    else showAnswer(`No answer: ${answer.error}.`);
  } catch {
    showAnswer("No answer: the service does not respond.");
  }
  button.disabled = false;
});
