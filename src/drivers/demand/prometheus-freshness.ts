// An answer's timestamp is when the query ran, and says nothing of the samples behind it. Worse, once a target stops
// answering, `rate(requests[5m])` goes on for five minutes and sinks toward zero, just as falling demand would. Only
// `timestamp()` of a bare selector tells a series' age, so the test has to be put inside the query.

const STRING = String.raw`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\x60[^\x60]*\x60`;
const COMMENT = String.raw`#.*(?:\n|$)`;
const MATCHERS = String.raw`\{(?:${STRING}|${COMMENT}|[^"'\x60#{}])*\}`;
const RANGE = String.raw`\[[^\]]*\]`;
const WORD_OR_NUMBER = String.raw`[\d.]+[eE][+-]\d+|[\w:.]+`;
const OPERATOR = String.raw`[=!<>]=|\S`;
const TOKEN = new RegExp([COMMENT, STRING, MATCHERS, RANGE, WORD_OR_NUMBER, OPERATOR].join("|"), "g");

const BEFORE_LABELS = new Set(["by", "without", "on", "ignoring", "group_left", "group_right"]);
const KEYWORDS = new Set([...BEFORE_LABELS, "and", "or", "unless", "atan2", "bool", "offset", "inf", "nan"]);
const MODIFIERS = new Set(["anchored", "smoothed"]);
/** These ask about a series itself, and would change their meaning. */
const LEFT_AS_WRITTEN = new Set(["timestamp", "absent", "absent_over_time", "info"]);

/**
 * Rewrites PromQL so that a stale series counts as NaN, which then passes through sums, joins and `label_replace`
 * to the VMs that depend on it. Selectors with `offset` or `@` look back on purpose, and stay as they are.
 */
export function withStaleAsNaN(query: string, maxAgeSeconds: number): string {
  const tokens = (query.match(TOKEN) ?? []).filter((token) => !token.startsWith("#"));
  const rewriter = new Rewriter(tokens, maxAgeSeconds);
  const { text } = rewriter.readUntilClosed();
  // Unbalanced parentheses are for Prometheus to report.
  return rewriter.finished ? text : query;
}

interface Expression {
  readonly text: string;
  /** The selector of a range in it that no function has yet turned into an instant vector. */
  readonly rangeOf?: string;
}

class Rewriter {
  private position = 0;

  constructor(
    private readonly tokens: readonly string[],
    private readonly maxAgeSeconds: number,
  ) {}

  get finished(): boolean {
    return this.position === this.tokens.length;
  }

  readUntilClosed(): Expression {
    const parts: Expression[] = [];
    while (this.peek() !== "" && this.peek() !== ")") parts.push(this.readPart());
    return { text: parts.map((part) => part.text).join(" "), rangeOf: parts.find((part) => part.rangeOf)?.rangeOf };
  }

  private readPart(): Expression {
    if (this.peek() === "(") return this.readParentheses();
    const token = this.take();
    if (token.startsWith("{")) return this.readSelector(token);
    const word = token.toLowerCase();
    const next = this.peek().toLowerCase();
    if (next === "(" && (BEFORE_LABELS.has(word) || LEFT_AS_WRITTEN.has(word)))
      return { text: token + this.readAsWritten() };
    if (!/^[a-z_:]/.test(word) || KEYWORDS.has(word) || next === "by" || next === "without") return { text: token };
    if (next === "(") {
      const { text, rangeOf } = this.readParentheses();
      return { text: rangeOf === undefined ? token + text : this.guard(token + text, rangeOf) };
    }
    return this.readSelector(next.startsWith("{") ? token + this.take() : token);
  }

  private readParentheses(): Expression {
    const opening = this.take();
    const { text, rangeOf } = this.readUntilClosed();
    return { text: opening + text + this.take(), rangeOf };
  }

  private readAsWritten(): string {
    const start = this.position;
    this.readParentheses();
    return this.tokens.slice(start, this.position).join(" ");
  }

  private readSelector(selector: string): Expression {
    const isRange = this.peek().startsWith("[") && !this.peek().includes(":");
    let text = isRange ? selector + this.take() : selector;
    if (MODIFIERS.has(this.peek().toLowerCase())) text += ` ${this.take()}`;
    if (this.peek() === "@" || this.peek().toLowerCase() === "offset") return { text };
    return isRange ? { text, rangeOf: selector } : { text: this.guard(text, selector) };
  }

  private guard(expression: string, selector: string): string {
    return `(${expression} and time() - timestamp(${selector}) <= ${this.maxAgeSeconds} or ${expression} * NaN)`;
  }

  private peek(): string {
    return this.tokens[this.position] ?? "";
  }

  private take(): string {
    return this.tokens[this.position++] ?? "";
  }
}
