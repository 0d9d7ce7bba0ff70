const FENCE = '```';

/** Cuts text at pairs of three backticks. Unlike Markdown, Slack and Discord take those anywhere in a line. */
export function splitFences(text: string): { readonly isCode: boolean; readonly text: string }[] {
  const parts = text.split(FENCE);
  // A fence that is never closed is text.
  if (parts.length % 2 === 0) parts.push(parts.splice(-2).join(FENCE));
  return parts.map((part, index) => ({ isCode: index % 2 === 1, text: part }));
}
