// Sends each step's form to the server, and shows what comes back. It calculates nothing.
"use strict";

const settings = document.querySelector("main").dataset;

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

class Step {
  constructor(root) {
    this.root = root;
    this.name = root.dataset.step;
    this.form = root.querySelector("form");
    this.revision = 0;
    this.columns = [];
    this.labels = {};
    this.fields = new Map(this.all(".field").map((field) => [field.dataset.field, field]));
    // A field that leaves the open goes back to where it stood.
    this.homes = new Map(this.all(".home").map((home) => [home, [...home.children]]));
    this.form.addEventListener("input", (event) => this.edited(event.target));
    this.form.addEventListener("submit", (event) => event.preventDefault());
    root.addEventListener("click", (event) => this.clicked(event));
    root.addEventListener("change", (event) => this.refuseLarge(event), true);
  }

  all(selector) {
    return [...this.root.querySelectorAll(selector)];
  }

  get controls() {
    return [...this.form.elements].filter((each) => each.name && each.type !== "file");
  }

  // To the server

  edited(control) {
    if (control.type === "file") return;
    if (control.dataset.picks) this.pick(control);
    this.revision += 1;
    this.state("typing", "");
    this.offer();
    clearTimeout(this.timer);
    const pause = control.matches("[type=text], textarea") ? settings.typing : 0;
    this.timer = setTimeout(() => this.send(), 1000 * pause);
  }

  send() {
    clearTimeout(this.timer);
    this.timer = null;
    const value = (each) => (each.type === "checkbox" ? each.checked : each.value);
    const typed = Object.fromEntries(this.controls.map((each) => [each.name, value(each)]));
    this.root.classList.toggle("no-rule", typed.question === "plain");
    Shiny.setInputValue(`${this.name}_form`, { revision: this.revision, typed }, { priority: "event" });
  }

  clicked(event) {
    if (event.target.closest(".peek")) {
      event.preventDefault();
      this.root.querySelector(".answer").scrollIntoView();
    }
    const action = event.target.closest("[data-action]")?.dataset.action;
    if (!action) return;
    if (this.timer) this.send();
    // After the form, which Shiny sends once this turn is over.
    setTimeout(() => Shiny.setInputValue(`${this.name}_action`, { action }, { priority: "event" }), 20);
  }

  refuseLarge(event) {
    const file = event.target.files?.[0];
    if (!file || file.size <= settings.largest) return;
    event.stopImmediatePropagation();
    event.target.value = "";
    const text = `${file.name} is over ${settings.largest / 2 ** 20} MB, which is the page's limit. Use the command line.`;
    this.remark("error", [{ fields: [event.target.closest(".field").dataset.field], text }]);
  }

  pick(list) {
    const { picks, joins, ends } = list.dataset;
    const control = this.form.elements.namedItem(picks);
    const picked = joins === "," && list.value.includes(",") ? `"${list.value}"` : list.value;
    if (picked) control.value = (joins && control.value ? control.value + joins : "") + picked + ends;
    list.value = "";
    if (ends) control.focus();
  }

  // From the server

  show(message) {
    if (message.fill) this.fill(message.fill);
    if ("notice" in message) this.root.querySelector(".notice").textContent = message.notice;
    if (message.columns) {
      Object.assign(this, { columns: message.columns, labels: message.labels });
      this.root.querySelector("[data-html=rows]").innerHTML = message.html.rows;
      this.offer();
      return;
    }
    if (message.revision !== this.revision) return; // it answers older inputs
    if (message.shown) this.arrange(message);
    if (message.state) this.state(message.state, message.status);
    if ("progress" in message) this.root.querySelector("progress").value = message.progress;
    if (message.warnings) this.clear();
    for (const [name, html] of Object.entries(message.html ?? {})) {
      this.root.querySelector(`[data-html=${name}]`).innerHTML = html; // the server has escaped it
    }
    for (const [name, text] of Object.entries(message.text ?? {})) {
      this.root.querySelector(`[data-text=${name}]`).textContent = text;
    }
    if (message.warnings) this.remark("warning", message.warnings);
    if (message.errors) this.remark("error", message.errors);
    if (message.unavailable) this.disable(message.unavailable);
    for (const link of message.downloads ? this.all(".made a, .secret a") : []) {
      link.hidden = !message.downloads.includes(link.dataset.file);
    }
    this.peek();
  }

  clear() {
    this.all("[data-html]:not(.rows)").forEach((each) => each.replaceChildren());
  }

  state(state, status) {
    this.root.dataset.state = state;
    this.root.querySelector(".status").textContent = status;
    if (state === "working") this.root.querySelector("progress").removeAttribute("value");
    if (["working", "waiting", "ready"].includes(state)) this.all(".warning, .error").forEach((x) => x.remove());
    this.peek();
  }

  // On a phone the answer lies below the form, so its first sentence stays in view.
  peek() {
    const lead = ["answered", "done"].includes(this.root.dataset.state) && this.root.querySelector(".lead");
    this.root.querySelector(".peek").textContent = (lead || this.root.querySelector(".status")).textContent;
  }

  fill(typed) {
    for (const each of this.controls) each[each.type === "checkbox" ? "checked" : "value"] = typed[each.name];
    this.revision += 1;
    this.state("typing", "");
    this.showsValues = true;
    this.clear();
    this.send();
  }

  arrange({ shown, first, files, uploads }) {
    const focused = document.activeElement;
    const open = first.map((name) => this.fields.get(name));
    const place = (parent, children) => {
      const same = children.length === parent.children.length && children.every((x, i) => x === parent.children[i]);
      if (!same) parent.replaceChildren(...children);
    };
    place(this.root.querySelector(".first"), open);
    for (const [home, own] of this.homes) {
      own.forEach((field) => (field.hidden = !shown.includes(field.dataset.field)));
      place(home, own.filter((field) => !open.includes(field)));
      const seen = [...home.children].filter((field) => !field.hidden);
      home.parentElement.hidden = !seen.length;
      if (this.showsValues) home.parentElement.open = seen.some((field) => this.isSet(field));
    }
    this.showsValues = false;
    for (const field of this.form.querySelectorAll(".file")) {
      const name = field.dataset.field;
      field.hidden = !files.includes(name);
      field.querySelector(".chosen").hidden = !uploads[name];
      field.querySelector(".name").textContent = uploads[name] ?? "";
    }
    const data = this.root.querySelector("[data-file=data]");
    if (data) data.hidden = !(uploads.pilot && files.includes("pilot"));
    if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  }

  isSet(field) {
    const control = field.querySelector("[name]:not([type=file])");
    if (!control) return false;
    return control.type === "checkbox" ? control.checked && control.name !== "curves" : control.value !== "";
  }

  // The file's columns, and the labels in a column that was chosen.
  offer() {
    for (const list of this.all("[data-picks]:not([data-from=own])")) {
      const from = list.dataset.from;
      const column = from === "columns" ? null : this.form.elements.namedItem(from)?.value;
      const own = Object.hasOwn(this.labels, column) ? this.labels[column] : [];
      const values = from === "columns" ? this.columns : own;
      if (list.offered !== values) list.replaceChildren(list.options[0], ...values.map((x) => new Option(x, x)));
      Object.assign(list, { offered: values, hidden: !values.length });
    }
  }

  remark(kind, remarks) {
    for (const { fields, text } of remarks) {
      const shown = fields.map((name) => this.fields.get(name)).filter((each) => each && !each.hidden);
      // Of a rule and a score, it is the one in use.
      const field = fields[0] === "rule" ? (shown.find((each) => this.isSet(each)) ?? shown[0]) : shown[0];
      if (!field) continue;
      const said = field.querySelector(".remarks");
      if (!said.textContent.includes(text)) said.append(element("p", text, kind));
      if (kind === "error") field.closest("details")?.setAttribute("open", "");
    }
  }

  disable(unavailable) {
    this.all(".unavailable").forEach((each) => each.remove());
    for (const control of this.controls) {
      const reasons = unavailable[control.name] ?? {};
      if (control.type === "checkbox") control.disabled = "true" in reasons;
      for (const option of control.options ?? []) option.disabled = Object.hasOwn(reasons, option.value);
      const choices = [...(control.options ?? [])];
      const texts = [...new Set(Object.values(reasons))].map((reason) => {
        const names = choices.filter((x) => reasons[x.value] === reason).map((x) => ` \u201c${x.text}\u201d`);
        return `Unavailable${names.length ? ":" : ""}${names.join(",")}. ${reason}`;
      });
      control.closest(".field").querySelector(".remarks").append(...texts.map((x) => element("p", x, "unavailable")));
    }
  }
}

const steps = new Map([...document.querySelectorAll(".step")].map((root) => [root.dataset.step, new Step(root)]));

// Shiny's file field shows its name in a second box, which has no label and does nothing.
document.querySelectorAll(".file [readonly]").forEach((box) => box.remove());
Shiny.addCustomMessageHandler("show", (message) => steps.get(message.step).show(message));
Shiny.initializedPromise.then(() => steps.forEach((step) => step.send()));
$(document).on("shiny:disconnected", () => {
  document.querySelector(".gone").hidden = false;
  steps.forEach((step) => step.state("waiting", ""));
});
