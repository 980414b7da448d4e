// The colours of what is drawn on a canvas, by the system's light or dark theme. The page's own are in view.css.

export const darkness = matchMedia("(prefers-color-scheme: dark)");
export const colours = {};

// An EV's charge and the age of its records run through lightness, so they can be read without seeing hue.
const LIGHT = {
  paper: "#ffffff",
  rule: "#e4e7eb",
  edge: "#c9ced6",
  land: "#f5f4ef",
  water: "#cfe3ee",
  park: "#dfebd6",
  minor: "#dcdad2",
  major: "#c2bfb4",
  route: "#dfaac7",
  link: "#7a5fd080",
  parked: "#b4bcc6",
  unknown: "#9aa5b1",
  charges: ["#081d45", "#0f4f94", "#2f86c6", "#6fb4e2"],
  ages: ["#e3c800", "#4ac16d", "#277f8e", "#440154"],
};
const DARK = {
  ink: "#e4e8ed",
  grey: "#9aa7b5",
  blue: "#56b4e9",
  green: "#21c295",
  vermilion: "#f0772e",
  paper: "#171b21",
  rule: "#2e353e",
  edge: "#46505c",
  land: "#1d2127",
  water: "#1a3242",
  park: "#1f2f24",
  minor: "#31363e",
  major: "#4a505a",
  route: "#74506a",
  link: "#a992f570",
  parked: "#59626e",
  unknown: "#727e8b",
  charges: ["#e6f3ff", "#9ccdf2", "#4f9fdb", "#2a6ca6"],
  ages: ["#fde725", "#5ec962", "#21918c", "#6a5aa8"],
};

/** `palette` is Okabe and Ito's colours, from the Python side. */
export function chooseColours(palette) {
  Object.assign(colours, palette, darkness.matches ? DARK : LIGHT);
}
