// Dragging on a plot. A finger is left to scroll the page, unless the drag changes only the view.

// `begin` is called at a press, and returns what to call at each move, if anything.
export function draggable(canvas, begin, { end = () => {}, byTouch = false } = {}) {
  canvas.onpointerdown = (press) => {
    if (press.button || (press.pointerType !== "mouse" && !byTouch)) return;
    canvas.setPointerCapture(press.pointerId);
    canvas.onpointermove = begin(press);
  };
  canvas.onlostpointercapture = () => {
    canvas.onpointermove = null;
    end();
  };
}
