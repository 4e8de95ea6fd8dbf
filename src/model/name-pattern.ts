/** Whether `name` matches a pattern in which `*` is any run of characters and `?` any one. */
export function matchesPattern(pattern: string, name: string): boolean {
  // Backtracking to the last star alone keeps this quadratic at worst, where a regular expression is exponential.
  let [inPattern, inName, star, starInName] = [0, 0, -1, 0];
  while (inName < name.length) {
    if (pattern[inPattern] === "*") [star, starInName] = [inPattern++, inName];
    else if (pattern[inPattern] === "?" || pattern[inPattern] === name[inName])
      [inPattern, inName] = [inPattern + 1, inName + 1];
    else if (star >= 0) [inPattern, inName] = [star + 1, ++starInName];
    else return false;
  }
  while (pattern[inPattern] === "*") inPattern++;
  return inPattern === pattern.length;
}

export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matchesPattern(pattern, name));
}
