/** A phone number in E.164 form, or undefined if it cannot be read or has no country code. */
export function readNumber(text: string): string | undefined {
  // "+44 (0)20" shows a digit that is only dialled at home. Numbers copied from contacts carry invisible marks.
  const plain = text.replace(/(?<=\d[\s-]?)\(0\)/, '').replace(/[\s\p{Pd}\p{Cf}()./]/gu, '');
  // With no + or 00, ten digits or fewer may be a national number, and a guess could text a stranger.
  const match = /^(?:\+|00)([1-9]\d{6,14})$/.exec(plain) ?? /^([1-9]\d{10,14})$/.exec(plain);
  return match ? `+${match[1]}` : undefined;
}

/** A number, a short code, or a sender name of up to 11 characters. */
export function readSender(text: string): string | undefined {
  const sender = text.trim();
  return readNumber(sender) ?? (/^(\d{3,8}|(?=.*[a-z])[\w &+-]{1,11})$/i.test(sender) ? sender : undefined);
}
