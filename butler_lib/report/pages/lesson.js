// Moves a page's sliders through their stored frames, and checks answers as answers.py does.
"use strict";

const dataOf = (element) => JSON.parse(element.querySelector("script").textContent);

for (const panel of document.querySelectorAll(".panel")) {
  const { controls, pictures } = dataOf(panel);
  const inputs = [...panel.querySelectorAll("input, select")];
  const show = (moved) => {
    const key = () => inputs.map((input) => input.value).join();
    if (!(key() in pictures)) {
      inputs.forEach((input, k) => input === moved || (input.value = controls[k].home));
    }
    const [png, text] = pictures[key()];
    if (png) panel.querySelector("img").src = `data:image/png;base64,${png}`;
    panel.querySelector(".readout").textContent = text;
    inputs.forEach((input, k) => {
      if (input.type !== "range") return;
      input.nextElementSibling.value = controls[k].labels[input.value];
      input.setAttribute("aria-valuetext", input.nextElementSibling.value);
    });
  };
  inputs.forEach((input) => input.addEventListener("input", () => show(input)));
  const button = panel.querySelector("button");
  let timer = 0;
  button?.addEventListener("click", () => {
    const input = inputs[controls.findIndex((control) => control.kind === "play")];
    const step = () => {
      input.value = (Number(input.value) + 1) % (Number(input.max) + 1);
      show(input);
    };
    timer = timer ? clearInterval(timer) : setInterval(step, 160);
    button.textContent = timer ? "Pause" : "Play";
  });
  show(null);
}

function readings(answer, rule) {
  const number = String.raw`[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?`;
  const value = new RegExp(String.raw`(${number})(?:\s*/\s*(${number}))?\s*(%?)`, "gi");
  const text = answer.replace(/[−–]/g, "-").replace(/[\p{L}_][\p{L}\p{N}_]*\s*[=:]/gu, " ");
  return [text, text.replace(/(\d),(?=\d)/g, "$1."), text.replace(/[, ](?=\d{3}\b)/g, "")]
    .map((way) => [...way.matchAll(value)].map(([, top, bottom, percent]) =>
      top / (bottom ?? 1) / (percent && !rule.percent ? 100 : 1)))
    .filter((numbers) => numbers.length === rule.expected.length);
}

// null for a right answer; else what can be said without telling it.
function fault(answer, rule) {
  if (typeof rule.expected === "string") {
    return answer.replace(/[^\p{L}\p{N}]/gu, "").toLowerCase() === rule.expected ? null : "";
  }
  const found = readings(answer, rule);
  if (!found.length) return `The answer is ${rule.form}.`;
  const within = (sign, tolerances) => found.some((numbers) => numbers.every((given, k) => {
    let error = sign * given - rule.expected[k];
    if (rule.angle) error -= 360 * Math.round(error / 360);
    return Math.abs(error) <= tolerances * rule.tolerance[k] * (1 + 1e-9);
  }));
  if (within(1, 1)) return null;
  if (within(-1, 1)) return "Check the sign.";
  return within(1, rule.near) ? "Close." : "";
}

for (const form of document.querySelectorAll(".exercise")) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const found = fault(form.querySelector("input").value, dataOf(form));
    form.querySelector("output").value = found === null ? "✓ Correct." : `✗ Not yet. ${found}`;
    form.querySelector(".hint").hidden = found === null;
    form.dataset.right = found === null;
  });
}
document.body.classList.add("scripted");
