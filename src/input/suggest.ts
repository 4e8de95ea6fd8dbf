import { distance } from "fastest-levenshtein";
import { quote } from "./faults.js";

/** Longer words are not compared, because the cost of a comparison grows with both lengths. */
const LONGEST_WORD = 100;

/** Text as a reader compares it: without regard to letter case, width, or how accents are stored. */
export function fold(text: string): string {
  return text.normalize("NFKC").trim().toLowerCase();
}

function letters(text: string): string {
  return fold(text).replace(/[\s_-]/g, "");
}

/** The candidate that `word` is most likely a slip for, if any is near enough. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  const typed = letters(word);
  let best: string | undefined;
  let fewestEdits = Math.min(typed.length, Math.max(2, Math.floor(typed.length / 3)) + 1);
  for (const candidate of candidates) {
    if (candidate.length > LONGEST_WORD) continue;
    const meant = letters(candidate);
    // A key without its unit, such as `period` for `periodSeconds`, is many edits away and yet a near miss.
    const isStem = Math.min(typed.length, meant.length) >= 4 && (meant.startsWith(typed) || typed.startsWith(meant));
    const edits = Math.min(distance(typed, meant), isStem ? 1.5 : Infinity);
    if (edits < fewestEdits) [best, fewestEdits] = [candidate, edits];
  }
  return best;
}

/** The end of a message about an unknown word; empty when no candidate is near. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  const meant = closest(word, candidates);
  return meant === undefined ? "" : `; did you mean ${quote(meant)}?`;
}
