// What vcflow adds to SurveyJS expressions: the site's date, partial dates, and "cannot be decided".
// It runs in the browser and, inside QuickJS, on the server.
"use strict";

(() => {
  const vcflowForms = (globalThis.vcflowForms ??= {});

  const FULL_DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d.*)?$/;
  const MONTH = /^\d{4}-(0[1-9]|1[0-2])$/;
  const YEAR = /^(18|19|20|21)\d\d$/;
  const ORDERINGS = ["less", "greater", "lessorequal", "greaterorequal"];
  const EQUALITIES = ["equal", "notequal"];
  // How many of a function's leading arguments are dates.
  const DATE_ARGUMENTS = {
    dateDiff: 2,
    diffDays: 2,
    dateAdd: 1,
    age: 1,
    getDate: 1,
    getYear: 1,
    year: 1,
    month: 1,
    day: 1,
    weekday: 1,
  };
  const MAX_COMBINATIONS = 256;

  // The clock. Only the site's date is known on both sides, so "now" is the end of that day.

  let today = null;
  Survey.settings.onDateCreated = (date, reason, given) =>
    given || !today || !/^function-/.test(reason) ? date : new Date(`${today}T23:59:59`);

  const pad = (number, width = 2) => String(number).padStart(width, "0");

  function dateText(date) {
    if (Number.isNaN(date.getTime())) return null;
    const day = `${pad(date.getFullYear(), 4)}-${pad(date.getMonth() + 1)}-${pad(date.getDate())}`;
    const time = `${pad(date.getHours())}:${pad(date.getMinutes())}:${pad(date.getSeconds())}`;
    return time === "00:00:00" ? day : `${day}T${time.replace(/:00$/, "")}`;
  }

  // A value as JSON can hold it: dates as the wall clock shows them, and no NaN or Infinity.
  function plain(value) {
    if (value instanceof Date) return dateText(value);
    if (typeof value === "number") return Number.isFinite(value) ? value : null;
    if (Array.isArray(value)) return Array.from(value, plain);
    if (value && typeof value === "object") {
      return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, plain(child)]));
    }
    return value ?? null;
  }

  // Hours are counted on the wall clock, as on the server, whatever the summer time of the browser's zone.
  const functions = Survey.FunctionFactory.Instance;
  const runFunction = functions.run;
  functions.run = function (name, values, ...rest) {
    const onWallClock = (value) =>
      /^[\d-]{10}(T[\d:.]+)?$/.test(value) ? `${value}${value.length === 10 ? "T00:00" : ""}Z` : value;
    const countsTime = name === "dateDiff" && ["hours", "minutes", "seconds"].includes(values[2]);
    return runFunction.call(this, name, countsTime ? values.map(plain).map(onWallClock) : values, ...rest);
  };

  // The library rounds a sum or product to its operands' decimals, and counts those of 1.5e-7 as four.
  for (const name of ["correctAfterPlusMinis", "correctAfterMultiple"]) {
    const correct = Survey.Helpers[name];
    Survey.Helpers[name] = (one, other, result) =>
      /e-/.test(`${one} ${other}`) ? result : correct(one, other, result);
  }

  function isBlank(value) {
    if (typeof value === "string") return !value.trim();
    if (Array.isArray(value)) return value.every(isBlank);
    if (value && typeof value === "object" && !(value instanceof Date)) {
      return Object.entries(value).every(([key, child]) => key === "_id" || isBlank(child));
    }
    return value == null || Number.isNaN(value);
  }

  function childrenOf(node) {
    switch (node.getType()) {
      case "binary":
        return [node.leftOperand, node.rightOperand].filter(Boolean);
      case "unary":
        return [node.expression].filter(Boolean);
      case "function":
        return node.paramValues;
      case "array":
        return node.values;
      default:
        return [];
    }
  }

  // The library parses `null` as a hole, and then fails on a call or a list that has one.
  const libraryParse = Survey.ConditionsParser.prototype.parseExpression;
  Survey.ConditionsParser.prototype.parseExpression = function (text) {
    const fill = (node) => {
      const list = { function: node.paramValues, array: node.values }[node.getType()] ?? [];
      list.forEach((child, index) => (list[index] = child ?? new Survey.Const(null)));
      childrenOf(node).forEach(fill);
      return node;
    };
    const root = libraryParse.call(this, text);
    return root === undefined ? root : fill(root ?? new Survey.Const(null));
  };

  // Every function below gives the list of values that a part of an expression may have, given the first
  // and last day of each partial date. Null stands for "unknown".

  function daysOf(partial) {
    if (partial.length === 4) return [`${partial}-01-01`, `${partial}-12-31`];
    const last = new Date(Date.UTC(+partial.slice(0, 4), +partial.slice(5), 0)).getUTCDate();
    return [`${partial}-01`, `${partial}-${last}`];
  }

  function storedValue(variable, context) {
    const request = { name: variable.variable };
    context.getValueInfo(request);
    return request.hasValue ? request.value : null;
  }

  const isFullDate = (value) => typeof value === "string" && FULL_DATE.test(value);
  const isYearText = (node, scope) => {
    const stored = node.getType() === "variable" && storedValue(node, scope.context);
    return typeof stored === "string" && YEAR.test(stored);
  };

  function possible(node, scope, asDate = false) {
    switch (node.getType()) {
      case "const":
      case "variable":
        return possibleLeaf(node, scope, asDate);
      case "array":
        return combined(
          node.values.map((child) => possible(child, scope)),
          (all) => all,
        );
      case "unary":
        return possibleUnary(node, scope);
      case "function":
        return possibleCall(node, scope);
      default:
        return possibleBinary(node, scope);
    }
  }

  function possibleLeaf(node, scope, asDate) {
    const value = plain(node.evaluate(scope.context));
    if (node.getType() === "variable" && scope.blankIsUnknown && isBlank(value)) return null;
    // `2019` is a year only beside a date; on its own it is a number or a code.
    const partial = asDate && (MONTH.test(value) || YEAR.test(value));
    return partial ? daysOf(String(value)) : [value];
  }

  function possibleUnary(node, scope) {
    if (node.operator === "negate") {
      const known = truth(possible(node.expression, scope));
      return known === null ? null : [!known];
    }
    const values = possible(node.expression, scope);
    return [(values === null || values.every(isBlank)) === (node.operator === "empty")];
  }

  function possibleCall(node, scope) {
    const name = node.functionName;
    const parameters = node.paramValues;
    if (name === "iif") {
      const known = parameters[0] ? truth(possible(parameters[0], scope)) : null;
      if (known === null) return null;
      const branch = parameters[known ? 1 : 2];
      return branch ? possible(branch, scope) : [null];
    }
    if (name.endsWith("InArray")) {
      const rows = parameters[0] && possible(parameters[0], scope);
      return rows ? result([libraryEvaluate.function.call(node, scope.context)], scope) : null;
    }
    const lists = parameters.map((child, index) => possible(child, scope, index < (DATE_ARGUMENTS[name] ?? 0)));
    const values = combined(lists, (all) =>
      Survey.FunctionFactory.Instance.run(name, all, scope.context.properties, parameters),
    );
    // The difference has no sign, so its least value can lie between the first and last days.
    if (values && DATE_ARGUMENTS[name] === 2 && lists.length > 1 && overlap(lists[0], lists[1])) values.push(0);
    return values && result(values, scope);
  }

  function possibleBinary(node, scope) {
    const { operator, leftOperand, rightOperand } = node;
    if (operator === "and" || operator === "or") {
      const deciding = operator === "or";
      const sides = [leftOperand, rightOperand].map((side) => truth(possible(side, scope)));
      if (sides.includes(deciding)) return [deciding];
      return sides.includes(null) ? null : [!deciding];
    }
    const sides = (asDate) =>
      [leftOperand, rightOperand].map((side) => (side ? possible(side, scope, asDate) : [null]));
    let [left, right] = sides(false);
    if (!left || !right) return null;
    const apply = ([a, b]) => node.consumer(a, b, node.requireStrictCompare);
    if (node.isArithmetic) return result(combined([left, right], apply), scope);
    if (comparesDates(node, left, right, scope)) [left, right] = sides(true);
    if (EQUALITIES.includes(operator) && left.length + right.length > 2 && overlap(left, right)) return null;
    const known = truth(combined([left, right], (pair) => apply(inCommonPrecision(pair))));
    return known === null ? null : [known];
  }

  function comparesDates(node, left, right, scope) {
    const operands = [node.leftOperand, node.rightOperand];
    if (EQUALITIES.includes(node.operator)) {
      // `{month} = '2019-03'` asks what was written down.
      if (left[0] === right[0] && operands.some((side) => side.getType() === "const")) return false;
    } else if (!ORDERINGS.includes(node.operator)) {
      return false;
    } else if (operands.every((side) => side && isYearText(side, scope))) {
      return true;
    }
    return [left[0], right[0]].some((value) => isFullDate(value) || MONTH.test(value));
  }

  // A time on some day is neither before nor after that day.
  function inCommonPrecision([a, b]) {
    if (!isFullDate(a) || !isFullDate(b)) return [a, b];
    if (a.length === 10 || b.length === 10) return [a.slice(0, 10), b.slice(0, 10)];
    return [Date.parse(a), Date.parse(b)];
  }

  function overlap(first, second) {
    const below = (a, b) => {
      const [x, y] = inCommonPrecision([a, b]);
      return x < y;
    };
    const before = (lower, upper) => lower.every((a) => upper.every((b) => below(a, b)));
    return first.length + second.length > 2 && !before(first, second) && !before(second, first);
  }

  function combined(lists, compute) {
    if (lists.includes(null)) return null;
    let combinations = [[]];
    for (const list of lists) {
      combinations = combinations.flatMap((start) => list.map((value) => [...start, value]));
      if (combinations.length > MAX_COMBINATIONS) return null;
    }
    return combinations.map(compute);
  }

  function result(values, scope) {
    const distinct = values && [...new Set(values.map(plain))];
    return distinct && scope.blankIsUnknown && distinct.some(isBlank) ? null : distinct;
  }

  function truth(values) {
    if (!values) return null;
    return values.every(Boolean) ? true : values.some(Boolean) ? null : false;
  }

  // Inside a form the library evaluates, unless the expression reads a date that is partial.

  const isPartial = (value) => typeof value === "string" && (YEAR.test(value) || MONTH.test(value));
  const reads = (node, test) =>
    node.getType() === "variable" ? test(node) : childrenOf(node).some((child) => reads(child, test));

  let undecidedCount = 0;

  function decided(node, context) {
    const values = possible(node, { context, blankIsUnknown: false });
    if (values?.length === 1) return values[0];
    undecidedCount += 1;
    return null;
  }

  const libraryEvaluate = {};
  const OPERANDS = { binary: Survey.BinaryOperand, unary: Survey.UnaryOperand, function: Survey.FunctionOperand };
  for (const [type, { prototype }] of Object.entries(OPERANDS)) {
    libraryEvaluate[type] = prototype.evaluate;
    prototype.evaluate = function (context) {
      const names = context?.properties?.survey?.partialDateNames;
      const isPartialField = (variable) =>
        names.has(variable.variable.split(".").pop().toLowerCase()) && isPartial(storedValue(variable, context));
      if (names?.size && reads(this, isPartialField)) return decided(this, context);
      return libraryEvaluate[type].call(this, context);
    };
  }

  // Outside a form no field says what it is, so a date is known by its shape.
  function value(node, context) {
    const isDate = (variable) => [isPartial, isFullDate].some((test) => test(storedValue(variable, context)));
    return reads(node, isDate) ? decided(node, context) : node.evaluate(context);
  }

  vcflowForms.logic = {
    childrenOf,
    daysOf,
    isBlank,
    plain,
    setToday: (date) => (today = date ?? null),
    undecidedCount: () => undecidedCount,
    holds: (node, context) => truth(possible(node, { context, blankIsUnknown: true })),
    value,
  };
})();
