// Two people's answers to one form, joined value by value. Where both changed a value, the second one's stands.
window.vcflowAnswers = (() => {
  "use strict";

  const isObject = (value) => value?.constructor === Object;
  const sorted = (_, value) =>
    isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  const same = (one, other) => JSON.stringify(one, sorted) === JSON.stringify(other, sorted);
  const isGroup = (value) => value === undefined || isObject(value);
  const isRows = (value) => value === undefined || (Array.isArray(value) && value.every((row) => row?._id));

  function merge(base, theirs, mine) {
    if (same(mine, base)) return theirs;
    if (same(theirs, base)) return mine;
    if ([base, theirs, mine].every(isGroup)) {
      const names = Object.keys({ ...theirs, ...mine });
      const merged = new Map(names.map((name) => [name, merge(base?.[name], theirs?.[name], mine?.[name])]));
      // A value and the reason for its absence are one answer.
      for (const name of names) {
        const pair = [name, `${name}-Missing`];
        if (pair.every((key) => merged.get(key) !== undefined)) pair.forEach((key) => merged.set(key, mine?.[key]));
      }
      return Object.fromEntries([...merged].filter(([, value]) => value !== undefined));
    }
    if (![base, theirs, mine].every(isRows)) return mine;
    const ids = new Set([...(theirs ?? []), ...(mine ?? [])].map((row) => row._id));
    return [...ids]
      .map((id) => {
        const [was, their, my] = [base, theirs, mine].map((rows) => rows?.find((row) => row._id === id));
        if (their && my) return merge(was, their, my);
        // A row that one person removed and the other changed is kept whole.
        return same(their ?? my, was) ? undefined : (their ?? my);
      })
      .filter(Boolean);
  }

  return { merge, same };
})();
