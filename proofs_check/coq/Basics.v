(* Facts about sums, positive semidefinite matrices and means, which several proofs use. *)

From mathcomp Require Import all_ssreflect all_algebra ring.
From Audit Require Import Statements.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

(* `ring` and `field` take two entries or traces for different if their hidden arguments are only
   convertible, so each gets a name first. The hypotheses must say that no denominator is 0. *)
Ltac name_atoms := repeat match goal with
  | |- context [@mxtrace ?R ?n ?A] => move: (@mxtrace R n A) => ?
  | |- context [@fun_of_matrix ?R ?m ?n ?A ?i ?j] => move: (@fun_of_matrix R m n A i j) => ?
  end.
Ltac algebra := name_atoms; field; repeat (apply/andP; split); done.

Section Matrices.
Context {R : rcfType}.

Lemma sum_delta n (a : 'I_n) (u : 'I_n -> R) : \sum_b (a == b)%:R * u b = u a.
Proof.
rewrite (bigD1 a) //= eqxx mul1r big1 ?addr0 // => b.
by rewrite eq_sym => /negbTE ->; rewrite mul0r.
Qed.

Lemma sum_constant n (t : R) : \sum_(a < n) t = n%:R * t.
Proof. by rewrite sumr_const card_ord mulr_natl. Qed.

Lemma outerE m n (A : 'M[R]_(m, n)) i j : outer A i j = \sum_a A i a * A j a.
Proof. by rewrite mxE; apply: eq_bigr => a _; rewrite mxE. Qed.

Lemma outer_column n (v : 'cV[R]_n) i j : outer v i j = v i 0 * v j 0.
Proof. by rewrite outerE big_ord1. Qed.

Lemma norm2E m n (A : 'M[R]_(m, n)) : norm2 A = \sum_i \sum_a A i a ^+ 2.
Proof. by apply: eq_bigr => i _; rewrite outerE. Qed.

Lemma norm2_column n (v : 'cV[R]_n) : norm2 v = \sum_a v a 0 ^+ 2.
Proof. by apply: eq_bigr => a _; rewrite outer_column. Qed.

Lemma norm2_ge0 m n (A : 'M[R]_(m, n)) : 0 <= norm2 A.
Proof. by rewrite norm2E; do 2!apply: sumr_ge0 => ? _; apply: sqr_ge0. Qed.

Lemma entry_le_norm2 m n (A : 'M[R]_(m, n)) i a : A i a ^+ 2 <= norm2 A.
Proof.
rewrite norm2E (bigD1 i) //= (bigD1 a) //= -addrA ler_addl.
by apply: addr_ge0; do ?[apply: sumr_ge0 => ? _]; apply: sqr_ge0.
Qed.

Lemma norm2_gt0 m n (A : 'M[R]_(m, n)) : A != 0 -> 0 < norm2 A.
Proof.
rewrite lt_def norm2_ge0 andbT; apply: contra_neq => zero; apply/matrixP => i a.
by apply/eqP; rewrite mxE -sqrf_eq0 eq_le sqr_ge0 -zero entry_le_norm2.
Qed.

Lemma norm2_add m n (A B : 'M[R]_(m, n)) :
  norm2 (A + B) = norm2 A + 2%:R * \tr (A *m B^T) + norm2 B.
Proof.
rewrite /norm2 /outer [_^T]linearD /= mulmxDl !mulmxDr !mxtraceD.
by rewrite -(mxtrace_tr (B *m A^T)) trmx_mul trmxK mulr_natl mulr2n !addrA.
Qed.

Lemma norm2_scale m n t (A : 'M[R]_(m, n)) : norm2 (t *: A) = t ^+ 2 * norm2 A.
Proof. by rewrite /norm2 /outer [_^T]linearZ /= -scalemxAl -scalemxAr !mxtraceZ mulrA. Qed.

Lemma quadE n (A : 'M[R]_n) v : quad A v = \sum_a v a 0 * (\sum_b A a b * v b 0).
Proof. by rewrite /quad -mulmxA mxE; apply: eq_bigr => a _; rewrite !mxE. Qed.

Lemma psd_outer m n (A : 'M[R]_(m, n)) : psd (outer A).
Proof.
split=> [|v]; first by rewrite trmx_mul trmxK.
have := norm2_ge0 (v^T *m A).
by rewrite /norm2 /outer /quad trmx_mul trmxK !mulmxA /mxtrace big_ord1.
Qed.

Lemma psd_add n (A B : 'M[R]_n) : psd A -> psd B -> psd (A + B).
Proof.
move=> [symA posA] [symB posB]; split=> [|v]; first by rewrite linearD /= symA symB.
by rewrite /quad mulmxDr mulmxDl mxE; apply: addr_ge0 (posA v) (posB v).
Qed.

Lemma psd_scale n t (A : 'M[R]_n) : 0 <= t -> psd A -> psd (t *: A).
Proof.
move=> t0 [symA posA]; split=> [|v]; first by rewrite linearZ /= symA.
by rewrite /quad -scalemxAr -scalemxAl mxE; apply: mulr_ge0 t0 (posA v).
Qed.

Lemma psd_sum n k (A : 'I_k -> 'M[R]_n) : (forall a, psd (A a)) -> psd (\sum_a A a).
Proof.
move=> each; apply: big_ind => //; last exact: psd_add.
by rewrite -(scale0r (outer (0 : 'M_n))); apply: psd_scale (psd_outer _).
Qed.

End Matrices.

Section Means.
Variables (R : rcfType) (Omega : Type) (E : @expectation R Omega).

Lemma mean_zero f : (forall w, f w = 0) -> E f 0.
Proof.
move=> zero; have := mean_linear (t := -1) (h := f) (mean_one E) (mean_one E).
by rewrite mulr1 addNr; apply.
Qed.

(* The usual last step: a known mean, up to algebra in the function and in the value. *)
Lemma mean_is f u g v : E f u -> (forall w, g w = f w) -> v = u -> E g v.
Proof.
move=> Ef same ->; have := mean_linear (t := 1) (h := g) Ef (mean_zero (fun _ => erefl)).
by rewrite mul1r addr0; apply=> w; rewrite mul1r addr0.
Qed.

Lemma mean_scale t f u : E f u -> E (fun w => t * f w) (t * u).
Proof.
move=> Ef; rewrite -[t * u]addr0.
by apply: (mean_linear Ef (mean_zero (fun _ => erefl))) => w; rewrite addr0.
Qed.

Lemma mean_constant t : E (fun _ => t) t.
Proof. by apply: (mean_is (mean_scale t (mean_one E))) => [w|]; rewrite mulr1. Qed.

Lemma mean_add f u g v : E f u -> E g v -> E (fun w => f w + g w) (u + v).
Proof. by move=> Ef Eg; rewrite -[u]mul1r; apply: (mean_linear Ef Eg) => w; rewrite mul1r. Qed.

Lemma mean_sub f u g v : E f u -> E g v -> E (fun w => f w - g w) (u - v).
Proof.
by move=> Ef Eg; apply: (mean_is (mean_add Ef (mean_scale (-1) Eg))) => [w|]; rewrite mulN1r.
Qed.

Lemma mean_sum n (f : 'I_n -> Omega -> R) u :
  (forall a, E (f a) (u a)) -> E (fun w => \sum_a f a w) (\sum_a u a).
Proof.
move=> each; elim: (index_enum _) => [|a s rest].
  by rewrite big_nil; apply: mean_zero => w; rewrite big_nil.
by apply: (mean_is (mean_add (each a) rest)) => [w|]; rewrite big_cons.
Qed.

Lemma mean_le f u g v : E f u -> E g v -> (forall w, f w <= g w) -> u <= v.
Proof.
move=> Ef Eg below; rewrite -subr_ge0.
by apply: (mean_positive (mean_sub Eg Ef)) => w; rewrite subr_ge0.
Qed.

Lemma mean_unique f u v : E f u -> E f v -> u = v.
Proof. by move=> Eu Ev; apply/eqP; rewrite eq_le (mean_le Eu Ev) ?(mean_le Ev Eu). Qed.

Lemma mean_trace m n (X : Omega -> 'M_(m, n)) M (B : 'M_(n, m)) :
  matrix_mean E X M -> E (fun w => \tr (B *m X w)) (\tr (B *m M)).
Proof.
move=> EX; apply: mean_sum => a.
by apply: (mean_is (mean_sum (fun i => mean_scale (B a i) (EX i a)))) => [w|]; rewrite mxE.
Qed.

End Means.
