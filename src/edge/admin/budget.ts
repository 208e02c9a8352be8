/** The most that a region's live containers may hold, and so the size of the largest function that it can start. */
export function liveLimitMib({ budgetMib, reserve }: { budgetMib: number; reserve: number }): number {
  return Math.floor(budgetMib * (1 - reserve));
}
