// The probe runs in each frame before the page's own scripts. It tells whether the
// page is still being drawn, and carries out steps. See probe.go for the other side.
(() => {
  'use strict';
  const now = performance.now.bind(performance);

  // A proxy keeps the name and the text of the function that it stands for.
  const wrap = (owner, name, apply) => {
    owner[name] = new Proxy(owner[name], { apply });
  };

  let lastChange = now();
  const observer = new MutationObserver((records) => {
    // Animations write styles for ever, and draw nothing new.
    if (records.some((record) => record.attributeName !== 'style')) lastChange = now();
  });
  const observe = (root) => observer.observe(root, { subtree: true, childList: true, characterData: true, attributes: true });
  observe(document);

  // Closed shadow roots can be reached only through this.
  const shadowRoots = new WeakMap();
  wrap(Element.prototype, 'attachShadow', (attach, host, args) => {
    const root = Reflect.apply(attach, host, args);
    shadowRoots.set(host, root);
    observe(root);
    return root;
  });

  // timers has the time at which each is next due.
  const timers = new Map();
  for (const [name, repeats] of [['setTimeout', false], ['setInterval', true]]) {
    wrap(window, name, (set, self, [handler, delay, ...rest]) => {
      const plan = () => timers.set(id, now() + (Number(delay) || 0));
      const run = function (...args) {
        if (repeats) plan();
        else timers.delete(id);
        return typeof handler === 'function' ? Reflect.apply(handler, this, args) : (0, eval)(String(handler));
      };
      const id = Reflect.apply(set, self, [run, delay, ...rest]);
      plan();
      return id;
    });
  }
  for (const name of ['clearTimeout', 'clearInterval']) {
    wrap(window, name, (clear, self, args) => {
      timers.delete(Number(args[0]));
      return Reflect.apply(clear, self, args);
    });
  }

  // The browser never reports the end of a fetch whose body nobody reads, so those
  // that are being read are listed here.
  const reading = new Set();
  for (const name of ['json', 'text', 'arrayBuffer', 'blob']) {
    wrap(Response.prototype, name, (read, response, args) => {
      reading.add(response);
      return Reflect.apply(read, response, args).finally(() => reading.delete(response));
    });
  }

  const refreshesWithin = (millis) => {
    const refresh = document.querySelector('meta[http-equiv="refresh" i][content*="url" i]');
    return refresh !== null && parseFloat(refresh.content) * 1000 <= millis;
  };

  function pulse(horizonMillis) {
    const horizon = now() + horizonMillis;
    return {
      stillMillis: now() - lastChange,
      timerDue: [...timers.values()].some((due) => due <= horizon) || refreshesWithin(horizonMillis),
      loaded: document.readyState === 'complete',
      reading: [...reading].map((response) => response.url).find(Boolean) ?? '',
    };
  }

  function* matchesIn(root, css) {
    yield* root.querySelectorAll(css);
    for (const element of root.querySelectorAll('*')) {
      const inner = element.shadowRoot ?? shadowRoots.get(element);
      if (inner) yield* matchesIn(inner, css);
    }
  }

  function* matches(selector) {
    if (!/^\s*[/(]/.test(selector)) {
      yield* matchesIn(document, selector);
      return;
    }
    const found = document.evaluate(selector, document, null, XPathResult.ORDERED_NODE_SNAPSHOT_TYPE);
    for (let i = 0; i < found.snapshotLength; i++) {
      const node = found.snapshotItem(i);
      yield node instanceof Element ? node : node.parentElement;
    }
  }

  const announce = (element, ...types) => {
    for (const type of types) element.dispatchEvent(new Event(type, { bubbles: true, composed: true }));
  };

  const filled = new Set();

  // An action gives a point for the mouse, or a reason to try again, or nothing.
  const actions = {
    click(element) {
      element.scrollIntoView({ block: 'center', inline: 'center', behavior: 'instant' });
      // A rendering has one tab.
      element.closest('a[target], form[target]')?.removeAttribute('target');
      const box = element.getBoundingClientRect();
      const point = { x: box.left + box.width / 2, y: box.top + box.height / 2 };
      if (window === top && element.contains(element.getRootNode().elementFromPoint(point.x, point.y))) return { point };
      // It is covered, or in a frame, where the mouse would hit something else.
      element.dispatchEvent(new MouseEvent('click', { bubbles: true, cancelable: true, composed: true, view: window }));
    },
    fill(element, value) {
      const isField = element.matches('input, textarea');
      if (!isField && !element.isContentEditable) return { obstacle: `it is a <${element.localName}>, which takes no text` };
      if (element.readOnly) return { obstacle: 'it is read-only' };
      filled.add(element);
      element.focus();
      if (isField) element.select();
      else getSelection().selectAllChildren(element);
      // This is typing, to a page. Fields for dates and the like do not take it.
      const typed = document.execCommand(value ? 'insertText' : 'delete', false, value);
      if (isField && (!typed || element.value === '') && element.value !== value) {
        const kind = element.localName === 'input' ? HTMLInputElement : HTMLTextAreaElement;
        Reflect.set(kind.prototype, 'value', value, element);
        if (element.value === '' && value !== '') return { obstacle: 'it does not take that value' };
        announce(element, 'input');
      }
      announce(element, 'change');
    },
    select(element, value) {
      if (!element.options) return { obstacle: `it is a <${element.localName}>, not a <select>` };
      const options = [...element.options];
      const chosen = options.find((option) => option.value === value) ?? options.find((option) => option.label.trim() === value);
      if (!chosen) return { obstacle: `it has no such option, only ${options.slice(0, 10).map((option) => option.label.trim()).join(', ')}` };
      element.selectedIndex = chosen.index;
      announce(element, 'input', 'change');
    },
    scroll(element) {
      element.scrollIntoView({ block: 'center', behavior: 'instant' });
    },
  };

  function act(action, selector, value) {
    const found = [...matches(selector)];
    if (found.length === 0) return { absent: true };
    if (action === 'wait_for') return {};
    const shown = found.find((element) => element.checkVisibility({ visibilityProperty: true }));
    if (!shown) return { obstacle: 'it is hidden' };
    if (shown.matches(':disabled')) return { obstacle: 'it is disabled' };
    return actions[action](shown, value) ?? {};
  }

  // mask keeps what has been typed out of a screenshot.
  function mask() {
    for (const element of filled) element.style.setProperty('-webkit-text-security', 'disc', 'important');
  }

  Object.defineProperty(window, Symbol.for('peercq'), { value: Object.freeze({ pulse, act, mask }) });
})();
