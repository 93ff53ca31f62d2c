// Light or dark: the system's choice, until the user makes their own.

const system = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => (localStorage.getItem("theme") ?? (system.matches ? "dark" : "light")) === "dark";

// The colours of the service's charts, which are made for paper, and their like on a dark page.
const ON_DARK = {
  "#24648f": "#6db3e3",
  "#c4622d": "#f0955f",
  "#3f8f6b": "#62c297",
  "#8a5fa8": "#b993d6",
  "#b0932b": "#d9bd55",
  "#b54a6b": "#e583a2",
  "#5b6670": "#a5b1bb",
  "#1d2830": "#e3e9ee",
  "#e9edf0": "#2b3640",
  "#aab3ba": "#56636e",
};

export function themed(spec) {
  return isDark()
    ? JSON.parse(JSON.stringify(spec).replaceAll(/(?<=")#[0-9a-f]{6}(?=")/g, (colour) => ON_DARK[colour] ?? colour))
    : spec;
}

export function offerThemes(button) {
  function apply() {
    document.documentElement.style.colorScheme = isDark() ? "dark" : "light";
    button.textContent = isDark() ? "Light theme" : "Dark theme";
    for (const figure of document.querySelectorAll("[data-chart]")) figure.dispatchEvent(new Event("theme"));
  }
  button.addEventListener("click", () => {
    localStorage.setItem("theme", isDark() ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
