/** What a client was given. */
export type Terms = {
  /** The scopes about the user. */
  scopes: string[];
  /** The scopes of each API, by audience. */
  apis: Record<string, string[]>;
  /** Claims asked for one by one (OpenID Connect Core §5.5). */
  claims: { idToken: string[]; userinfo: string[] };
};
