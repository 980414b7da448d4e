// Solara loads this before anything else, and expects it to name its themes.
vuetifyThemes = { light: { dark: false, colors: {} }, dark: { dark: true, colors: {} } };

// Solara reports each step of its start in the console. Anything else still gets there.
for (const level of ["log", "debug"]) {
  const say = console[level];
  const routine = /^(solara config|solara init|will mount widget|Starting WebSocket|animation finished)/;
  console[level] = (...parts) => routine.test(parts[0]) || say(...parts);
}
