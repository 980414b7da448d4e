// The line to the Python side, which answers each request with JSON and arrays.

export function openLine(model, signal) {
  const awaited = new Map();
  const mine = Math.random().toString(36); // a notebook can show one widget twice
  let count = 0;

  function hear({ id }, buffers) {
    if (!awaited.has(id)) return;
    const parts = buffers.map((view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
    const revive = (_, value) => (value?.$array ? new Float32Array(parts[value.$array]) : value);
    awaited.get(id)(JSON.parse(new TextDecoder().decode(parts[0]), revive));
    awaited.delete(id);
  }

  model.on("msg:custom", hear);
  signal.addEventListener("abort", () => model.off("msg:custom", hear));
  return (request) =>
    new Promise((resolve) => {
      const id = `${mine}-${count++}`;
      awaited.set(id, resolve);
      model.send({ id, ...request });
    });
}
