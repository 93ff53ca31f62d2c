// Files on their way in: a preview of how they will be read, with lists that change it.

import { call, curl } from "../api.js";
import {
  button,
  fill,
  gistOf,
  h,
  hint,
  newId,
  notice,
  otherFaults,
  problemNotice,
  select,
  spoken,
  table,
} from "../dom.js";
import { labelOf, shown, words } from "../text.js";
import { choose, ticks, typed } from "./controls.js";
import { UPLOADS } from "./files.js";
import { Form } from "./form.js";
import { policyField, SAME, suggested, UNITS } from "./policy-columns.js";
import { IN_UNIT, NUMBER, TEXT } from "./typing.js";

// Options that the service takes as text, and that are made here from lists.
const COMPOSED = ["sheet", "columns", "ignore", "defaults", "units", "values", "where", "categories", "country"];

// What the user has said of a file's columns is kept in this browser, for the next file with the same headers.
const MAPPING = ["columns", "ignore", "defaults", "units", "categories", "values", "where"];
const mappings = () => JSON.parse(localStorage.getItem("mappings") ?? "[]");

export class Upload {
  // `sheet` is the one to read, if the files have it.
  constructor(description, kind, files, onread, sheet) {
    Object.assign(this, {
      kind,
      files,
      onread,
      sheet,
      followed: {},
      id: `new-${newId()}`,
      title: files.map((file) => file.name).join(", "),
    });
    const state = {
      options: {},
      columns: {},
      ignore: [],
      defaults: {},
      units: {},
      values: [],
      where: [],
      categories: [],
    };
    this.form = new Form(description, state, (form) => this.#build(form));
    this.form.onchange = () => this.#schedule();
    this.status = h("div", { class: "stack", role: "status" });
    this.element = h("div", { class: "stack", "data-preview": kind }, this.status, this.form.element);
    this.#schedule(0);
  }

  get result() {
    return this.preview?.result ?? undefined;
  }

  get fields() {
    const { options, columns, ignore, defaults, units, values, where, categories } = this.form.state;
    const replaced = {};
    for (const { column, from, to } of values.filter((each) => each.column && each.from))
      replaced[column] = { ...replaced[column], [from]: to ?? "" };
    const kept = Object.fromEntries(
      where
        .filter((each) => each.column && each.from)
        .map((each) => [
          each.column,
          each.from
            .split(";")
            .map((part) => part.trim())
            .join("|"),
        ]),
    );
    const composed = Object.entries({
      columns,
      ignore,
      defaults,
      units,
      values: replaced,
      where: kept,
      categories,
    }).filter(([, value]) => Object.keys(value).length > 0);
    return { ...options, ...Object.fromEntries(composed.map(([name, value]) => [name, JSON.stringify(value)])) };
  }

  get curl() {
    return curl(`/v1/${this.kind}`, {
      method: "POST",
      files: this.files.map((file) => file.name),
      fields: this.fields,
    });
  }

  #send(path) {
    const form = new FormData();
    for (const file of this.files) form.append("files", file);
    for (const [name, value] of Object.entries(this.fields)) form.append(name, value);
    return call(`/v1/${this.kind}${path}`, { method: "POST", form });
  }

  #schedule(delay = 300) {
    const asked = JSON.stringify(this.fields);
    if (asked === this.asked) return;
    this.asked = asked;
    this.status.setAttribute("aria-busy", "true");
    if (!this.preview) fill(this.status, h("progress", { "aria-label": "Reading the files" }));
    this.reading = new Promise((resume) => setTimeout(resume, delay)).then(
      () => asked === this.asked && this.#read(asked),
    );
  }

  async #read(asked) {
    const preview = await this.#send("/preview").catch((error) => ({
      sheets: [],
      known_columns: [],
      ...this.preview,
      result: null,
      error,
    }));
    if (asked !== this.asked) return;
    const isFirst = !this.preview;
    this.preview = preview;
    const recalled = isFirst ? mappings().find(([layout]) => layout === this.#layout)?.[1] : this.#keepMapping();
    const guess =
      recalled ||
      (isFirst &&
        this.kind === "portfolios" &&
        preview.error &&
        !this.#namesRead.some((name) => /age|birth/.test(name)) &&
        suggested(this.#headers));
    if (guess) Object.assign(this.form.state, guess, recalled ? { recalled: true } : { guessed: true });
    if (recalled) this.mentioned = new Set(MAPPING.filter((name) => recalled[name]));
    const isSheetKnown =
      isFirst && this.sheet && this.#offeredSheets.length > 1 && this.#offeredSheets.includes(this.sheet);
    if (isSheetKnown) this.form.state.options.sheet = this.sheet;
    if (!guess && !isSheetKnown) fill(this.status, this.#outcome());
    this.status.setAttribute("aria-busy", String(Boolean(guess || isSheetKnown)));
    await this.form.draw();
    this.onread();
  }

  get #layout() {
    return JSON.stringify([this.kind, ...this.#headers]);
  }

  #keepMapping() {
    const chosen = MAPPING.filter((name) => name in this.fields).map((name) => [name, this.form.state[name]]);
    const others = mappings().filter(([layout]) => layout !== this.#layout);
    if (this.#headers.length > 0)
      localStorage.setItem(
        "mappings",
        JSON.stringify([
          ...others.slice(-30),
          ...(chosen.length > 0 ? [[this.#layout, Object.fromEntries(chosen)]] : []),
        ]),
      );
  }

  // An option that the service has asked for, such as the valuation date, follows the page until the user gives another here.
  follow(setting) {
    const { options } = this.form.state;
    for (const [name, value] of Object.entries(setting)) {
      if (!this.mentioned?.has(name) || options[name] === value || options[name] !== this.followed[name]) continue;
      this.followed[name] = value;
      this.form.set({ owner: options, key: name }, value);
    }
  }

  async settled() {
    let awaited;
    while (awaited !== this.reading) {
      awaited = this.reading;
      await awaited;
    }
  }

  fault() {
    return this.form.isValid() && this.result ? "" : "Answer what is asked here, so that the files can be read.";
  }

  // Once, unless the options change.
  async store() {
    if (this.stored?.asked !== this.asked) this.stored = { asked: this.asked, ...(await this.#send("")) };
    return this.stored;
  }

  // Sheets that the service has found a table in, where it needs one to be chosen.
  get #offeredSheets() {
    const all = [...new Set(this.preview.sheets.map((sheet) => sheet.sheet).filter(Boolean))];
    const listed = this.preview.error?.detail.match(/`sheet` to one of: (.*)\.$/)?.[1].split(", ");
    if (listed?.every((name) => all.includes(name))) this.tableSheets ??= listed;
    return this.tableSheets ?? all;
  }

  get #sheets() {
    const chosen = this.form.state.options.sheet;
    const read = (sheet) => this.result?.detected.some((each) => each.sheet === sheet.sheet);
    return this.preview.sheets
      .filter(
        (sheet) => !sheet.sheet || (chosen ? sheet.sheet === chosen : this.#offeredSheets.length === 1 || read(sheet)),
      )
      .slice(0, 3);
  }

  get #headers() {
    return [...new Set(this.#sheets.flatMap((sheet) => sheet.columns.map((column) => column.header)).filter(Boolean))];
  }

  get #namesRead() {
    return this.#sheets.flatMap((sheet) => sheet.columns.map((column) => column.read_as)).filter(Boolean);
  }

  // What a policy file lacks that no guess should supply.
  get #unanswered() {
    if (this.kind !== "portfolios" || this.result) return [];
    const has = (...names) => names.some((name) => this.#namesRead.includes(name) || name in this.form.state.defaults);
    if (!has("age", "entry_age", "date_of_birth")) return [];
    const sums = ["amount", "current_amount", "death_benefit", "survival_benefit", "sum_assured", "fund"];
    return [!has("type", "product") && "type", !has(...sums) && "amount"].filter(Boolean);
  }

  #outcome() {
    const { result, error, warnings, notes } = this.preview;
    if (result) {
      const real = [...warnings];
      const isCover = Object.keys(result.products ?? {}).some((type) =>
        /term|whole_life|endowment|disability/.test(type),
      );
      if (isCover && !this.#namesRead.includes("premium") && !("premium" in this.form.state.defaults))
        real.push("No column is read as a premium, so all cover is valued as paid up.");
      return [
        h("p", { class: "notice good" }, h("strong", {}, "Ready. "), UPLOADS[this.kind].gist(result)),
        notice("warning", "Check this", real),
        notes.length > 0 && hint(notes.join(" ")),
      ];
    }
    const question = (text) => h("p", { class: "notice question" }, h("strong", {}, "One more thing. "), text);
    if (!this.form.state.options.sheet && this.#offeredSheets === this.tableSheets)
      return question("Choose the sheet to read.");
    if (this.#unanswered.length)
      return question(
        `The file does not say ${this.#unanswered.map((name) => ({ type: "what type the policies are", amount: "what they pay" })[name]).join(" or ")}. Choose its column, or give one value for every policy.`,
      );
    // A message's examples of option text are for the API.
    const detail = gistOf(error)
      .replaceAll(/,? as [\w:]+=\S*( or [\w:]+=\S*)?(?=\.)|, as \d{4}-\d\d-\d\d| `columns` maps them\./g, "")
      .replace(/in `columns`(, as FIELD=HEADER)?/, "in the lists below")
      .replace("or in `ignore` if", "or leave it out if");
    return error.status === 422
      ? [question(spoken(detail)), otherFaults(error), this.#leavingOut(error)]
      : problemNotice(error);
  }

  // A column that is questioned already shows "Not read", so its list cannot confirm that.
  #leavingOut({ detail }) {
    const { ignore } = this.form.state;
    const isNamed = (header) => [",", ".", ":", " "].some((end) => detail.includes(` ${header}${end}`));
    const unread = this.#sheets.flatMap((sheet) => sheet.columns).filter((each) => each.header && !each.read_as);
    const asked = [...new Set(unread.map((each) => each.header))].filter(
      (each) => isNamed(each) && !ignore.includes(each),
    );
    const leaveOut = () =>
      this.form.set({ owner: this.form.state, key: "ignore" }, [...this.form.state.ignore, ...asked]);
    return (
      detail.includes("`ignore`") &&
      asked.length > 0 &&
      h("div", {}, button(`Leave out ${asked.join(", ")}`, leaveOut, "quiet small"))
    );
  }

  #columnPicker(form, { header, read_as: name }, file) {
    const { columns, ignore, units } = form.state;
    const own = Object.keys(columns).find((key) => columns[key] === header);
    const onchange = (next) => {
      delete columns[own];
      delete units[own ?? name];
      form.state.ignore = [...ignore.filter((each) => each !== header), ...(next === "-" ? [header] : [])];
      if (next && next !== "-") columns[next] = header;
      delete form.state.defaults[next];
      form.draw();
    };
    const idle = this.kind === "portfolios" ? "Not read" : "Automatic";
    const isIdleUnread = (!name || own) && !ignore.includes(header);
    const known = [...new Set([...this.preview.known_columns, ...(name ? [name] : [])])];
    const choices = [
      ...(idle === "Not read"
        ? [[isIdleUnread ? "" : "-", idle]]
        : [...(name && !own ? [] : [["", idle]]), ["-", "Not read"]]),
      ...known.map((each) => [
        each,
        labelOf(each, this.kind === "portfolios" ? policyField(form.description, each) : {}),
        "Read as",
      ]),
    ];
    const role = ignore.includes(header) ? "-" : (own ?? name ?? "");
    const picker = select(choices, role, onchange, {
      "aria-label": `Read ${header} as`,
      "data-pointer": `/columns/${file}/${header}`,
      class: role && role !== "-" && "chosen",
    });
    const offered = this.kind === "portfolios" && UNITS.find(([pattern]) => pattern.test(role))?.[1];
    const setUnit = (unit) => form.set({ owner: units, key: role }, unit || undefined);
    const unit =
      offered &&
      select(
        [
          ["", "Unit as headed"],
          ...offered.map((each) => [each, each === "instalment" ? "Per instalment" : words(each)]),
        ],
        units[role] ?? "",
        setUnit,
        { "aria-label": `Unit of ${header}`, "data-pointer": `/units/${role}` },
      );
    return [h("span", {}, header), picker, unit];
  }

  #sample(form, sheet) {
    // EIOPA's sheets have a fixed layout, with their rates below a block of parameters.
    const isFixed = this.result?.detected.some((each) => each.layout === "eiopa");
    const below = sheet.first_rows.filter((row) => row.row > (sheet.header_row ?? 0));
    const rows = isFixed ? below.slice(-2) : below.slice(0, 4);
    const width = Math.min(Math.max(sheet.columns.length, ...rows.map((row) => row.cells.length)), isFixed ? 8 : 60);
    const headers = [...Array(width).keys()].map((place) =>
      sheet.columns[place]?.header && !isFixed
        ? this.#columnPicker(form, sheet.columns[place], sheet.file)
        : sheet.columns[place]?.header || h("span", { class: "unseen" }, "No header"),
    );
    const cells = rows.map((row) => [...Array(width).keys()].map((place) => row.cells[place]?.slice(0, 24) ?? ""));
    const sample = table(`First rows of ${sheet.file}`, headers, cells);
    sample.addEventListener("scroll", () => (this.scrolled = sample.scrollLeft));
    requestAnimationFrame(() => (sample.scrollLeft = this.scrolled ?? 0));
    return h("div", { class: "sample" }, hint(`${sheet.file}: ${shown(sheet.rows)} rows, with the header`), sample);
  }

  #sameForAll(form) {
    const { defaults } = form.state;
    const one = (name) => {
      const place = {
        owner: defaults,
        key: name,
        pointer: `/defaults/${name}`,
        label: labelOf(name, policyField(form.description, name)),
      };
      return Array.isArray(SAME[name])
        ? choose(form, place, SAME[name], {
            none:
              {
                frequency: "Yearly, by default",
                premium_frequency: "Yearly, by default",
                timing: "In advance, by default",
              }[name] ?? "Not given",
          })
        : typed(form, place, IN_UNIT[policyField(form.description, name).unit] ?? NUMBER);
    };
    const paired = this.#namesRead.some((name) => name.startsWith("second_"));
    const lacking = ["type", "sex", paired && "second_sex", "amount", "frequency", "timing"].filter(
      (name) => name && !this.#namesRead.includes(name),
    );
    this.askedFor ||= this.#unanswered.length > 0;
    const inSight = this.askedFor ? lacking : [];
    const fold = form.fold(
      "same",
      inSight.length ? "Other values" : "Values for absent columns and empty cells",
      Object.keys(SAME)
        .filter((name) => !inSight.includes(name))
        .map(one),
    );
    return inSight.length
      ? form.box(
          { label: labelOf("defaults"), pointer: "/defaults" },
          h("div", { class: "fields" }, inSight.map(one), fold),
        )
      : fold;
  }

  // Rules that each name a column and a cell's text.
  #rules(form, name, labels) {
    const title = labelOf(name, form.description.components.schemas[UPLOADS[this.kind].form].properties[name]);
    const rules = form.state[name];
    const row = (rule, index) => {
      const at = (key, label) => ({ owner: rule, key, label, pointer: `/${name}/${index}/${key}` });
      const column = choose(
        form,
        { ...at("column", "Column"), required: true },
        this.#headers.map((header) => [header, header]),
      );
      return h(
        "div",
        { class: "actions" },
        column,
        Object.entries(labels).map(([key, label]) => typed(form, at(key, label), TEXT)),
        button("Remove", () => form.draw(rules.splice(index, 1)), "quiet small"),
      );
    };
    return form.box({ label: title, pointer: `/${name}` }, [
      rules.map(row),
      button("Add", () => form.draw(rules.push({})), "quiet small", { "aria-label": `Add to ${title}` }),
    ]);
  }

  #holds(form) {
    const stated = form.state.options.holds?.split(",") ?? [];
    const onchoose = (index) => (held) => {
      const all = this.files.map((_, place) =>
        place === index ? held : (stated[place] ?? (held === "deaths" ? "exposures" : "deaths")),
      );
      form.set({ owner: form.state.options, key: "holds" }, held && all.join(","));
    };
    const choices = ["deaths", "exposures", "rates"].map((each) => [each, words(each)]);
    return this.files.map((file, key) =>
      choose(form, { owner: stated, key, label: `${file.name} holds`, pointer: `/holds/${key}` }, choices, {
        onchoose: onchoose(key),
      }),
    );
  }

  #build(form) {
    if (!this.preview) return [];
    const { options } = form.state;
    const sheets = this.#offeredSheets;
    const sheet =
      sheets.length > 1 &&
      choose(
        form,
        {
          owner: options,
          key: "sheet",
          label: "Sheet",
          pointer: "/sheet",
          required: sheets === this.tableSheets,
          wide: true,
        },
        sheets.map((name) => [name, name]),
      );
    // An option comes into sight once the service has asked for it.
    const mentioned = [
      ...[this.preview.error?.detail, ...(this.preview.warnings ?? []), ...(this.preview.notes ?? [])]
        .join(" ")
        .matchAll(/`(\w+)`/g),
    ].map((found) => found[1]);
    this.mentioned = new Set([...(this.mentioned ?? []), ...mentioned]);
    const inSight = [...this.mentioned];
    const headers = this.#headers.map((header) => [header, header]);
    const composed = {
      ...(headers.length > 0 && {
        values: this.#rules(form, "values", { from: "Cell", to: "Becomes" }),
        where: this.#rules(form, "where", { from: "Cell (or several, with ; between)" }),
      }),
      ...(["records", "experience"].includes(this.kind) && {
        categories: ticks(
          form,
          { label: "Numbers that are categories", pointer: "/categories" },
          headers,
          form.state.categories,
          (chosen) => form.set({ owner: form.state, key: "categories" }, chosen),
        ),
      }),
      ...(this.kind === "datasets" && { holds: this.#holds(form) }),
    };
    const seen = (wanted) =>
      Object.entries(composed)
        .filter(([name]) => inSight.includes(name) === wanted)
        .map(([, made]) => made);
    const omit = ["files", ...COMPOSED, ...Object.keys(composed)];
    return [
      sheet && h("div", { class: "fields" }, sheet),
      form.state.recalled &&
        hint("These choices are those of your last file with the same headers. Check that they still hold."),
      form.state.guessed && hint("The columns of age, and any sexes, are suggested from the headers. Check them."),
      this.#sheets.map((each) => this.#sample(form, each)),
      this.kind === "portfolios" && this.#sameForAll(form),
      form.request(UPLOADS[this.kind].form, options, "", { omit, inSight, lead: seen(true), more: seen(false) }),
    ];
  }
}
