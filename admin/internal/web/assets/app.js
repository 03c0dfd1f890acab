// Conveniences only: every page works without this script.
"use strict";

const each = (selector, visit) => document.querySelectorAll(selector).forEach(visit);

each("[data-copy]", (button) => button.addEventListener("click", async () => {
  const source = document.getElementById(button.dataset.copy);
  let copied = true;
  try {
    await navigator.clipboard.writeText(source.textContent);
  } catch {
    // Plain HTTP has no clipboard API.
    getSelection().selectAllChildren(source);
    copied = document.execCommand("copy");
  }
  button.textContent = copied ? "Copied" : "Selected";
  setTimeout(() => { button.textContent = "Copy"; }, 2000);
}));

// Back can restore a page from memory, so a secret leaves with the page.
addEventListener("pagehide", () => each("[data-shown-once]", (banner) => banner.remove()));

each("[data-select-all]", (button) => {
  button.hidden = false;
  button.addEventListener("click", () => {
    for (const box of button.closest("fieldset").querySelectorAll("input[type=checkbox]")) {
      box.checked = button.dataset.selectAll.split(" ").includes(box.value);
    }
  });
});

each("[data-warn-blank]", (input) => {
  const mark = () => input.parentElement.classList.toggle("blank", input.value === "");
  input.addEventListener("input", mark);
  mark();
});

each("[data-owner-search]", (input) => {
  const select = document.getElementById(input.dataset.ownerSearch);
  const initial = [...select.options];
  const initialValue = select.value;
  let timer;

  async function find(query) {
    try {
      const response = await fetch("/admin/owner-options?q=" + encodeURIComponent(query));
      const owners = await response.json();
      return owners.length ? owners.map((o) => new Option(o.label, o.id)) : [new Option("No active owner matches", "")];
    } catch {
      return [new Option("The search failed; reload the page", "")];
    }
  }

  input.hidden = false;
  input.addEventListener("input", () => {
    clearTimeout(timer);
    const query = input.value.trim();
    if (query === "") {
      select.replaceChildren(...initial);
      select.value = initialValue;
      return;
    }
    timer = setTimeout(async () => {
      const options = await find(query);
      if (query === input.value.trim()) select.replaceChildren(...options);
    }, 150);
  });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // searching must not mint
    select.focus();
  });
});

// A second click would abandon the first answer, and with it a token's plaintext.
each("form[method=post]", (form) => form.addEventListener("submit", (event) => {
  if (form.querySelector("[aria-busy]")) return event.preventDefault();
  const button = event.submitter;
  if (!button?.dataset.busy) return;
  const label = button.textContent;
  const restore = () => { button.removeAttribute("aria-busy"); button.textContent = label; };
  button.setAttribute("aria-busy", "true");
  button.textContent = button.dataset.busy;
  addEventListener("pagehide", restore, { once: true });
  setTimeout(restore, 15000);
}));

// A count of waiting deliveries keeps itself up to date for ten minutes, or until it is zero.
each("[data-countdown]", async (count) => {
  const page = location.pathname.split("/", 4).join("/");
  for (let left = 200; left > 0 && count.textContent !== "0"; left--) {
    await new Promise((wake) => setTimeout(wake, 3000));
    const response = await fetch(page + "/waiting").catch(() => null);
    if (!response?.ok || response.redirected) return;
    count.textContent = (await response.text()).trim();
  }
});
