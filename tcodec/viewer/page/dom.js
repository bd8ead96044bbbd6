// Small helpers for the page. Text from files reaches it only as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

/** A new element. Strings among the children become text nodes. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Shows `text` in the element, or hides the element if there is none. */
export function showText(target, text) {
  target.hidden = !text;
  target.textContent = text ?? "";
}

/** The buttons that have `data-NAME`, of which one at most is pressed. */
export function buttonGroup(name, onChoose) {
  const buttons = [...document.querySelectorAll(`[data-${name}]`)];
  for (const button of buttons) button.onclick = () => onChoose(button.dataset[name]);
  return {
    buttons,
    press(value) {
      for (const button of buttons) {
        button.setAttribute("aria-pressed", button.dataset[name] === String(value));
      }
    },
  };
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const withCommas = (number) => number.toLocaleString("en");
