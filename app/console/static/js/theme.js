// Light or dark: the system's choice, until the user makes one.

import { forThisBrowser } from "./stored.js";

export function offerThemes(toggle) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const isDark = () => forThisBrowser.get("dark") ?? system.matches;
  function apply() {
    document.documentElement.style.colorScheme = isDark() ? "dark" : "light";
    toggle.ariaPressed = String(isDark());
  }
  toggle.addEventListener("click", () => {
    forThisBrowser.set("dark", isDark() === system.matches ? !isDark() : null);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
