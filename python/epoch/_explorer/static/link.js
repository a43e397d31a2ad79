// The socket to the server. `encoded` in server.py describes its messages.

function decoded(buffer) {
  const length = Number(new DataView(buffer).getBigUint64(0, true));
  const text = new TextDecoder().decode(new Uint8Array(buffer, 8, length));
  return JSON.parse(text, (_, value) => {
    const [bytes, numbers] = [value?.["#bytes"], value?.["#numbers"]];
    if (bytes) return new Uint8Array(buffer, 8 + length + bytes[0], bytes[1]);
    return numbers ? new Float64Array(buffer, 8 + length + numbers[0], numbers[1] / 8) : value;
  });
}

/** Gives the function that sends a message. `handlers` has a function for each kind that comes. */
export function connect(handlers) {
  const socket = new WebSocket(`ws://${location.host}${location.pathname}socket`);
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => {
    const message = decoded(data);
    handlers[message.kind](message);
  };
  socket.onclose = handlers.closed;
  return (message) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(message));
}
