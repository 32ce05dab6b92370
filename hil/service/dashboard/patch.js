// A page is built anew at each change, and only the differences reach the screen: a button that was replaced between
// press and release would lose its click. So nodes carry no listeners, only `data-` attributes.

export function patch(shown, wanted) {
  wanted.forEach((node, index) => {
    const old = shown.childNodes[index];
    if (!old) shown.append(node);
    else if (old.nodeName !== node.nodeName || old.dataset?.run !== node.dataset?.run) old.replaceWith(node);
    else if (!old.isEqualNode(node)) update(old, node);
  });
  while (shown.childNodes.length > wanted.length) shown.lastChild.remove();
}

function update(old, node) {
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const chosen = node.value;
  patch(old, [...node.childNodes]);
  if (old.nodeName === "SELECT") old.value = chosen;
}
