// Browser storage can be full or turned off; what is kept in memory then lasts until a reload.

function store(open) {
  const memory = new Map();
  return {
    get(name) {
      try {
        return JSON.parse(memory.get(name) ?? open().getItem(`counterplay:${name}`));
      } catch {
        return null;
      }
    },
    set(name, value) {
      memory.set(name, JSON.stringify(value));
      try {
        open().removeItem(`counterplay:${name}`);
        if (value !== null) open().setItem(`counterplay:${name}`, memory.get(name));
      } catch {
        // It stays in memory.
      }
    },
  };
}

export const forThisTab = store(() => sessionStorage);
export const forThisBrowser = store(() => localStorage);
