/** Edits between two words, where swapping neighbours is one edit. */
export function editDistance(a: string, b: string): number {
  const rows = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      rows[i][j] = Math.min(
        rows[i - 1][j] + 1,
        rows[i][j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
        isSwap ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}

function nearest(word: string, choices: readonly string[]): string | undefined {
  const letters = (text: string) => text.toLowerCase().replace(/[-_]/g, "");
  const allowed = Math.max(1, Math.floor(word.length / 3));
  return choices
    .filter((choice) => choice.length * 2 >= word.length)
    .map((choice) => ({ choice, distance: editDistance(letters(word), letters(choice)) }))
    .filter(({ distance }) => distance <= allowed)
    .sort((a, b) => a.distance - b.distance)[0]?.choice;
}

/** The end of an error message about an unknown word: the likely one, if any, and then all that would do. */
export function suggest(word: string, choices: readonly string[]): string {
  if (choices.length === 0) return "There are none";
  const likely = nearest(word, choices);
  return `${likely === undefined ? "" : `Did you mean "${likely}"? `}Use one of ${choices.join(", ")}`;
}
