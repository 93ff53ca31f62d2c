// A form that edits plain objects, which are sent as they stand. The API's schema gives the fields with their labels and
// units, `fields.js` says when they apply, and `widgets` replace the general controls where a job needs better.
//
// A `place` is one value's position: its `owner` and `key`, its JSON `pointer`, and the `root` request that holds it.

import { call, listOf } from "../api.js";
import { button, fill, h, hint, newId, spoken } from "../dom.js";
import { labelOf, words } from "../text.js";
import { CONTRACTS, carryOver } from "./contracts.js";
import { choose, control, tick } from "./controls.js";
import { about, IN_SIGHT } from "./fields.js";
import { alternatives, canonical, defaultOf, isObject, named, resolve, same, tagsOf, without } from "./schema.js";
import { resuming } from "./sent.js";

const singular = (label) => label.replace(/ies$/, "y").replace(/(?<=ss)es$|s$/, "");
const SOLVABLE = ["premium", "amount", "death_benefit", "survival_benefit", "fee"];

export class Form {
  // `build` gives the content from the `state`. A widget gives a field's elements, or nothing if it is not for that field.
  constructor(description, state, build, widgets = []) {
    Object.assign(this, { description, state, build, widgets, onchange: () => {} });
    Object.assign(this, { address: resuming?.address ?? location.hash, resumed: resuming });
    Object.assign(this, {
      opened: new Set(),
      shown: new Map(),
      typed: {},
      fetched: {},
      uploads: new Map(),
      lostFiles: [],
      element: h("div", { class: "stack" }),
    });
  }

  get isCurrent() {
    return !this.resumed && location.hash === this.address;
  }

  resolve = (schema) => resolve(this.description, schema);

  // What the API gives at a path, or nothing yet: the form is drawn again once it has come.
  need(path) {
    if (!(path in this.fetched)) this.wanted?.add(path);
    return this.fetched[path];
  }

  // An upload's document, or any other resource's entry in its list. Files that wait to be stored give their preview.
  resource(kind, id) {
    if (this.uploads.has(id)) return this.uploads.get(id).result;
    const listed = this.need(listOf(kind))?.items.find((item) => item.id === id);
    return listed?.request ? listed : this.fetched[listOf(kind)] && this.need(`/v1/${kind}/${id}`);
  }

  // A field may fill in a value on which an earlier one depends, so it is built until the state stands still.
  #settledContent() {
    for (let round = 1; ; round++) {
      const before = canonical(this.state);
      this.shown = new Map();
      const content = this.build(this);
      if (round === 3 || canonical(this.state) === before) return content;
    }
  }

  // Fields drop values that do not apply, and cannot tell which until all has come. So it is first tried on a copy.
  #stillWanted() {
    const { state, shown } = this;
    Object.assign(this, { wanted: new Set(), state: structuredClone(state), rehearsing: true });
    try {
      this.#settledContent();
      return [...this.wanted];
    } finally {
      Object.assign(this, { state, shown, rehearsing: false });
    }
  }

  // The page's entry in the browser's history keeps what was filled in, for Back and for a reload.
  // Files that wait to be stored do not outlast the page. Their fields are left open, so that nothing else is taken for them.
  keep(state, waiting = []) {
    if (!this.isCurrent) return;
    const emptied = (value) => {
      if (Array.isArray(value)) return value.map(emptied);
      if (isObject(value))
        return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, emptied(each)]));
      return this.uploads.has(value) ? undefined : value;
    };
    try {
      history.replaceState(
        {
          ...history.state,
          form: {
            state: emptied(state),
            typed: this.typed,
            opened: this.opened,
            lostFiles: waiting.map((upload) => upload.title),
          },
        },
        "",
      );
    } catch {
      // Safari limits how often this may be done, and the next change tries again.
    }
  }

  open() {
    Object.assign(this, (this.resumed ?? history.state)?.form);
    this.opened = new Set(this.opened);
    return this.draw();
  }

  async draw() {
    const turn = {};
    this.turn = turn;
    const unlessGone = (problem) => (problem.status === 404 ? undefined : Promise.reject(problem));
    for (let paths = this.#stillWanted(); paths.length > 0; paths = this.#stillWanted()) {
      await Promise.all(paths.map(async (path) => (this.fetched[path] = await call(path).catch(unlessGone))));
      if (turn !== this.turn) return;
    }
    const active = this.element.contains(document.activeElement) && document.activeElement;
    const [pointer, start, end] = active ? [active.dataset.pointer, active.selectionStart, active.selectionEnd] : [];
    fill(this.element, this.#settledContent());
    const again =
      pointer && [...this.element.querySelectorAll("[data-pointer]")].find((each) => each.dataset.pointer === pointer);
    again?.focus?.({ preventScroll: true });
    if (again?.type === "text" && start != null) again.setSelectionRange(start, end);
    this.onchange();
  }

  set({ owner, key, pointer }, value) {
    if (value === undefined && !Array.isArray(owner)) delete owner[key];
    else owner[key] = value;
    for (const typed of Object.keys(this.typed)) if (typed.startsWith(`${pointer}/`)) delete this.typed[typed];
    return this.draw();
  }

  // Messages

  tell(pointer, text) {
    const { control, message } = this.shown.get(pointer) ?? {};
    if (!message) return;
    fill(message, spoken(text));
    if (control.tagName !== "FIELDSET")
      text ? control.setAttribute("aria-invalid", "true") : control.removeAttribute("aria-invalid");
  }

  // Shows each [pointer, text] at the nearest field that there is. Gives how many found one.
  mark(faults) {
    for (const pointer of this.shown.keys()) this.tell(pointer, "");
    const placed = faults.flatMap(([pointer, text]) => {
      while (pointer && !this.shown.has(pointer)) pointer = pointer.slice(0, pointer.lastIndexOf("/"));
      return pointer ? [[pointer, text]] : [];
    });
    for (const [pointer, text] of placed.toReversed()) {
      const { control } = this.shown.get(pointer);
      this.tell(pointer, text);
      for (let fold = control.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    }
    const first = this.element.querySelector(".message:not(:empty)")?.parentElement;
    (first?.querySelector("[aria-invalid]") ?? first?.querySelector("input, select"))?.focus();
    return placed.length;
  }

  isValid() {
    return !this.mark([...this.shown].map(([pointer, { check }]) => [pointer, check?.()]).filter(([, text]) => text));
  }

  // Elements

  #described(place, control, check) {
    const [note, message] = [
      hint(place.hint, { id: newId() }),
      h("span", { class: "message", id: newId(), "aria-live": "polite" }),
    ];
    control.setAttribute("aria-describedby", [note?.id, message.id].filter(Boolean).join(" "));
    this.shown.set(place.pointer, { control, message, check });
    return [message, note];
  }

  field(place, control, check) {
    Object.assign(control, { id: newId() }).dataset.pointer = place.pointer;
    const [label, ticked] = [h("label", { for: control.id }, place.label), control.type === "checkbox"];
    return h(
      "div",
      { class: `field${ticked ? " tick" : ""}${place.wide ? " broad" : ""}` },
      ticked ? [control, label] : [label, control],
      this.#described(place, control, check),
    );
  }

  box(place, content, { check, plain, remove = place.remove } = {}) {
    const box = h(
      "fieldset",
      { class: plain && "plain" },
      h("legend", {}, place.label, remove && button("Remove", remove, "quiet small")),
    );
    fill(box, box.firstChild, this.#described({ ...place, hint: plain ? place.hint : "" }, box, check), content);
    return box;
  }

  // It stays open, by its `key`, when the form is drawn again.
  fold(key, summary, fields) {
    const ontoggle = (event) => event.target.isConnected && this.opened[event.target.open ? "add" : "delete"](key);
    return h(
      "details",
      { open: this.opened.has(key), ontoggle },
      h("summary", {}, summary),
      h("div", { class: "fields" }, fields),
    );
  }

  // A request's fields. `only` and `omit` pick among them, and those that are `needed` must be given.
  request(name, value, pointer, options) {
    return this.object(named(this.description, name), value, { pointer, root: value }, options);
  }

  placeIn(schema, value, parent, name) {
    const declared = this.resolve(schema.properties[name]);
    const pointer = `${parent.pointer}/${name}`;
    const place = {
      name,
      key: name,
      owner: value,
      ref: schema.ref,
      siblings: schema.properties,
      root: parent.root,
      parent,
      pointer,
    };
    const meaning = about(place);
    const required = Boolean(schema.required?.includes(name) || meaning.needed?.(place, this));
    // A default that depends on other fields must follow them, so it is shown but not kept.
    const usual = meaning.usual?.(place, this);
    if (usual) declared.default = usual;
    if (usual && value[name] === usual) delete value[name];
    const hint = meaning.hint ?? (declared.properties ? "" : declared.description);
    return [declared, Object.assign(place, { required, hint, label: labelOf(name, schema.properties[name]) }), meaning];
  }

  object(
    schema,
    value,
    parent,
    { lead, only, omit = [], more: rare = [], needed = [], inSight = IN_SIGHT[schema.ref] ?? [] } = {},
  ) {
    const [main, more, chosen] = [[], [...rare], []];
    const names = new Set([...inSight.filter((name) => name in schema.properties), ...Object.keys(schema.properties)]);
    for (const name of [...names].filter((each) => !omit.includes(each) && (!only || only.includes(each)))) {
      const [declared, place, meaning] = this.placeIn(schema, value, parent, name);
      if (meaning.when && !meaning.when(place, this)) {
        delete value[name];
        continue;
      }
      place.required ||= needed.includes(name);
      const seen = place.required || inSight.includes(name);
      (seen ? main : more).push(this.any(declared, place, meaning));
      if (!seen && value[name] !== undefined && !same(value[name], defaultOf(declared))) chosen.push(place.label);
    }
    const summary = [
      parent.label ? `More options for ${parent.kindOf ?? parent.label.toLowerCase()}` : "More options",
      chosen.length > 0 && h("span", { class: "set" }, ` (set: ${chosen.join(", ")})`),
    ];
    const fold = more.length > 0 && this.fold(`${parent.pointer} ${only ?? ""}`, summary, more);
    return h("div", { class: "fields" }, lead, main, fold);
  }

  any(schema, place, meaning = {}) {
    for (const widget of this.widgets) {
      const made = widget(this, schema, place, meaning);
      if (made) return made;
    }
    const inner = (kind) =>
      kind.type === "array" ? kind.items : isObject(kind.additionalProperties) && kind.additionalProperties;
    const nested = (kind) =>
      alternatives(kind).some((each) => each.properties || (inner(each) && nested(this.resolve(inner(each)))));
    const kinds = alternatives(schema);
    if (kinds.every((kind) => tagsOf(kind).length)) return this.union(kinds, schema, place, meaning);
    const several = kinds.find((kind) => isObject(kind.additionalProperties));
    if (several && kinds.length > 1 && kinds.every((kind) => kind === several || tagsOf(kind).length))
      return this.oneOrSeveral(kinds, several, schema, place, meaning);
    if (kinds.every((kind) => kind.properties)) return this.group(kinds, place, meaning);
    if (schema.type === "array" && (nested(schema) || this.resolve(schema.items).type === "array"))
      return this.list(schema, place);
    if (schema.type === "object" && nested(schema)) return this.byName(schema, place);
    return control(this, schema, place, meaning);
  }

  // One of several objects, told apart by `type`.
  union(kinds, schema, place, meaning = {}, extra) {
    const fallback = defaultOf(schema)?.type;
    const models = this.need("/v1/models")?.items.filter((model) =>
      kinds.some((kind) => kind.ref === model.options.title),
    );
    const isContract = place.name === "contract";
    const startOf = (type) => ({
      ...structuredClone(isContract ? CONTRACTS[type].start : models?.find((model) => model.type === type)?.example),
      type,
    });
    const choices = kinds.flatMap(tagsOf).map((type) => {
      const model = models?.find((each) => each.type === type);
      return model
        ? [type, model.title, words(model.family)]
        : [type, meaning.titles?.[type] ?? ((isContract && CONTRACTS[type].title) || words(type))];
    });
    if (place.owner[place.key] === undefined && fallback) place.owner[place.key] = { type: fallback };
    const value = place.owner[place.key];
    const kind = kinds.find((each) => tagsOf(each).includes(value?.type));
    const onchoose = (type) => {
      const wasTyped = Object.keys(this.typed).some((pointer) => pointer.startsWith(`${place.pointer}/`));
      const start = type && (isContract && value ? carryOver(value, wasTyped, type, kinds) : startOf(type));
      for (const name of SOLVABLE) this.opened.delete(`${place.pointer}/${name}`);
      this.set(place, start);
    };
    const tag = {
      owner: { type: value === null ? null : value?.type },
      key: "type",
      pointer: `${place.pointer}/type`,
      required: place.required || Boolean(fallback),
      wide: true,
    };
    const description =
      models?.find((model) => model.type === value?.type)?.description ??
      (/\b0\.0\d/.test(kind?.description) ? "" : kind?.description);
    const all = [...choices, ...(meaning.off ? [[null, meaning.off]] : [])];
    const picker = (label) =>
      choose(this, { ...tag, label, hint: kind ? description : place.hint }, all, {
        none: meaning.none ?? "None",
        onchoose,
      });
    const isBare = !kind || Object.keys(kind.properties).length === 1;
    if (isBare && !place.remove && !extra) return picker(place.label);
    const lead = [picker(`Kind of ${place.kindOf ?? place.label.toLowerCase()}`), extra];
    const fields = kind
      ? this.object(kind, value, place, { lead, omit: ["type"] })
      : h("div", { class: "fields" }, lead);
    const box = this.box(place, fields);
    box.classList.toggle("bare", Boolean(meaning.bare));
    return box;
  }

  // Such as inflation: one, or several by name.
  oneOrSeveral(kinds, several, schema, place, meaning) {
    const value = place.owner[place.key];
    if (isObject(value) && typeof value.type !== "string") return this.byName(several, place);
    const split =
      value &&
      h(
        "div",
        { class: "beside" },
        button("Give several by name", () => this.set(place, {}), "quiet small"),
      );
    return this.union(
      kinds.filter((kind) => kind !== several),
      schema,
      place,
      meaning,
      split,
    );
  }

  // An object that may be left out. Of several, as lapses by rates or by a table, its fields tell which it is.
  group(kinds, place, meaning) {
    if (place.required) place.owner[place.key] ??= structuredClone(meaning.start ?? {});
    const value = place.owner[place.key];
    const toggle = (label) =>
      tick(
        this,
        { ...place, label, pointer: `${place.pointer}/included`, hint: value ? "" : place.hint },
        Boolean(value),
        (on) => this.set(place, on ? structuredClone(meaning.start ?? {}) : undefined),
      );
    if (!value) return toggle(place.label);
    const byTable = kinds.length > 1 && kinds.find((kind) => kind.properties.table_id);
    const source =
      byTable &&
      tick(this, { label: "From a table", pointer: `${place.pointer}/tabulated` }, "table_id" in value, (on) =>
        this.set(place, on ? { table_id: undefined } : {}),
      );
    const kind = byTable && "table_id" in value ? byTable : kinds.find((each) => each !== byTable);
    const lead =
      (!place.required || source) && h("div", { class: "wide chips" }, !place.required && toggle(place.label), source);
    const check = () => meaning.check?.(value) ?? "";
    const box = this.box(
      place,
      this.object(kind, value, place, { lead: [lead, hint(kind.description, { class: "hint wide" })] }),
      { check },
    );
    box.classList.toggle("ticked", !place.required);
    return box;
  }

  #member(schema, place, key, label, remove) {
    const own = {
      ...place,
      name: "",
      kindOf: singular(place.label.toLowerCase()),
      owner: place.owner[place.key],
      key,
      label,
      hint: "",
      required: true,
      remove,
      pointer: `${place.pointer}/${key}`,
    };
    return schema.type === "array"
      ? h("div", { class: "actions" }, this.any(schema, own), button("Remove", remove, "quiet small"))
      : this.any(schema, own);
  }

  list(schema, place) {
    if (place.required && !place.owner[place.key]) place.owner[place.key] = [undefined];
    const items = place.owner[place.key] ?? [];
    const remove = (index) => () =>
      this.set(place, items.length > 1 || place.required ? items.toSpliced(index, 1) : undefined);
    const members = [...items.keys()].map((index) =>
      this.#member(
        this.resolve(schema.items),
        place,
        index,
        `${/^\w+s$/.test(place.label) ? singular(place.label) : "Number"} ${index + 1}`,
        remove(index),
      ),
    );
    const add = button("Add", () => this.set(place, [...items, undefined]), "quiet small", {
      "data-pointer": `${place.pointer}/-`,
      "aria-label": `Add to ${place.label}`,
    });
    return this.box(place, h("div", { class: "stack" }, hint(place.hint), members, h("div", {}, add)));
  }

  byName(schema, place) {
    const items = place.owner[place.key] ?? {};
    const remove = (key) => () => this.set(place, Object.keys(items).length > 1 ? without(items, key) : undefined);
    const members = Object.keys(items).map((key) =>
      this.#member(this.resolve(schema.additionalProperties), place, key, key, remove(key)),
    );
    const name = h("input", { placeholder: "Name", "aria-label": `Name to add to ${place.label}` });
    const add = button(
      "Add",
      () => name.value.trim() && this.set(place, { ...items, [name.value.trim()]: undefined }),
      "quiet small",
    );
    return this.box(
      place,
      h("div", { class: "stack" }, hint(place.hint), members, h("div", { class: "actions" }, h("div", {}, name), add)),
    );
  }
}
