(* Theorem 3. In both cases S(β) = t S(β₀) with t = 1 + β − β₀, and the objective is
   tr Pprior + A/t² − 2B/t for two means with 0 < B ≤ A. Its least value is at t = A/B ≥ 1. *)

From mathcomp Require Import all_ssreflect all_algebra ring.
From Audit Require Import Statements Basics.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Section Algebra.
Context {R : rcfType}.

Definition cost (prior A B t : R) := prior + A / t ^+ 2 - 2%:R * B / t.

Lemma factor_nonzero (beta beta0 : R) : beta != beta0 - 1 -> 1 + beta - beta0 != 0.
Proof. by rewrite subr_eq0; apply: contra_neq => <-; rewrite addrC addKr. Qed.

Lemma trace_of_eq40 n m Pprior (Pbar P : 'M[R]_(n, m)) S beta beta0 :
  S^T = S -> S \in unitmx -> beta != beta0 - 1 ->
  \tr (eq40 Pprior Pbar P (S + (beta - beta0) *: S)) =
  cost (\tr Pprior) (norm2 (P *m invmx S)) (\tr (P *m invmx S *m Pbar^T)) (1 + beta - beta0).
Proof.
move=> symmetric invertible /factor_nonzero.
have -> : S + (beta - beta0) *: S = (1 + beta - beta0) *: S.
  by rewrite -addrA [RHS]scalerDl scale1r.
move: (1 + _ - _) => t nonzero.
have symmetric_inverse : (invmx S)^T = invmx S by rewrite trmx_inv symmetric.
rewrite /eq40 invmxZ ?unitmxZ ?unitfE //; move: (invmx S) symmetric_inverse => V symmetricV.
rewrite /cost /norm2 /outer trmx_mul symmetricV mulmxA !mxtraceD !raddfN /=.
do 2!rewrite -?scalemxAr -?scalemxAl.
rewrite !mxtraceZ -(mxtrace_tr (Pbar *m V *m P^T)) !trmx_mul trmxK symmetricV mulmxA.
by algebra.
Qed.

Lemma cost_minimiser prior A B beta0 best : 0 < A -> 0 < B -> best = beta0 + (A / B - 1) ->
  minimiser beta0 (fun beta => cost prior A B (1 + beta - beta0)) best.
Proof.
move=> A_gt0 B_gt0 -> beta /factor_nonzero t_nonzero; rewrite -subr_eq0 -subr_gt0.
have -> : 1 + (beta0 + (A / B - 1)) - beta0 = A / B by ring.
have -> : beta - (beta0 + (A / B - 1)) = 1 + beta - beta0 - A / B by ring.
move: (1 + _ - _) t_nonzero => t t_nonzero other.
have [A_nonzero B_nonzero] := (lt0r_neq0 A_gt0, lt0r_neq0 B_gt0).
have -> : cost prior A B t - cost prior A B (A / B) = ((t - A / B) * B / t) ^+ 2 / A.
  by rewrite /cost; algebra.
by rewrite divr_gt0 // exprn_even_gt0 //= !mulf_neq0 ?invr_eq0.
Qed.

Lemma cost_falls prior A beta0 : 0 < A ->
  infinite_minimiser beta0 (fun beta => cost prior A 0 (1 + beta - beta0)) prior.
Proof.
move=> A_gt0; have costE t : cost prior A 0 t = prior + A / t ^+ 2.
  by rewrite /cost mulr0 mul0r subr0.
split=> [beta /factor_nonzero nonzero|eps eps_gt0].
  by rewrite costE ltr_addl divr_gt0 // exprn_even_gt0.
exists (A / eps + beta0) => beta; rewrite costE ltr_add2l -ltr_subr_addr -addrA.
move: (beta - beta0) => b far; have b_gt0 := lt_trans (divr_gt0 A_gt0 eps_gt0) far.
rewrite ltr_pdivr_mulr ?exprn_gt0 ?addr_gt0 ?ltr01 // -ltr_pdivr_mull // mulrC.
apply: lt_le_trans far _; rewrite -subr_ge0 (_ : _ - b = 1 + b + b ^+ 2); last by ring.
by rewrite !addr_ge0 ?ler01 ?sqr_ge0 // ltW.
Qed.

Lemma definite_invertible m (S : 'M[R]_m) : positive_definite S -> S \in unitmx.
Proof.
move=> [_ positive]; rewrite unitmxE unitfE; apply/det0P => [[v nonzero null]].
by have := positive v^T; rewrite trmx_eq0 /quad trmxK null mul0mx mxE ltxx => /(_ nonzero).
Qed.

Lemma definite_trace n m (S : 'M[R]_m) (Y : 'M_(n, m)) :
  positive_definite S -> 0 <= \tr (Y *m S *m Y^T).
Proof.
move=> [_ positive]; apply: sumr_ge0 => i _.
have -> : (Y *m S *m Y^T) i i = quad S (row i Y)^T.
  by rewrite /quad trmxK -row_mul [LHS]mxE [RHS]mxE; apply: eq_bigr => a _; rewrite !mxE.
have [->|/positive /ltW //] := eqVneq (row i Y)^T 0.
by rewrite /quad mulmx0 mxE.
Qed.

(* The key inequality: S⁻¹ + S ⪰ 2I, since the difference is (S⁻¹ − I) S (S⁻¹ − I). *)
Lemma inverse_plus_itself n m (S : 'M[R]_m) (P : 'M_(n, m)) : positive_definite S ->
  2%:R * norm2 P <= \tr (P *m invmx S *m P^T) + \tr (P^T *m P *m S).
Proof.
move=> definite; have invertible := definite_invertible definite.
have := definite_trace (P *m invmx S - P) definite.
rewrite mulmxBl mulmxKV // [_^T]linearB /= trmx_mul trmx_inv definite.1.
rewrite mulmxBl !mulmxBr !mulmxA mulmxK // !raddfB /= (mxtrace_mulC (P *m S)) mulmxA.
by move=> square; rewrite -subr_ge0 /norm2 /outer; move: square; congr (_ <= _); algebra.
Qed.

Lemma norm2_combination n m (Y P : 'M[R]_(n, m)) t :
  norm2 (Y + t *: P) = norm2 Y + 2%:R * t * \tr (Y *m P^T) + t ^+ 2 * norm2 P.
Proof. by rewrite norm2_add norm2_scale [_^T]linearZ /= -scalemxAr mxtraceZ mulrA. Qed.

End Algebra.

Lemma mean_of_cost (R : rcfType) Omega (E : @expectation R Omega) prior a A b B t :
  E a A -> E b B -> E (fun w => cost prior (a w) (b w) t) (cost prior A B t).
Proof.
move=> Ea Eb; have := mean_add (mean_constant E prior) (mean_scale (t ^- 2) Ea).
move=> /mean_sub /(_ (mean_scale (2%:R / t) Eb)) /mean_is.
by apply=> [w|]; rewrite /cost; move: (t ^- 2) (t^-1) => u v; ring.
Qed.

Lemma infinite_above (R : rcfType) Omega (E : @expectation R Omega) c d f h :
  infinite_mean E f -> 0 < c -> (forall w, c * f w + d <= h w) -> infinite_mean E h.
Proof.
move=> infinite c_gt0 above M; have [g [u [below [Eg large]]]] := infinite ((M - d) / c).
exists (fun w => c * g w + d), (c * u + d); split=> [w|].
  by apply: le_trans (above w); rewrite ler_add2r ler_pmul2l.
split; first exact: mean_add (mean_scale c Eg) (mean_constant E d).
by rewrite -ltr_subl_addr -ltr_pdivr_mull // mulrC.
Qed.

Theorem theorem_3_case_1_holds : theorem_3_case_1.
Proof.
move=> R Omega E n m Pprior Pbar P sigma2 beta0 [EP Esigma] /=.
have sigma_ge0 : 0 <= sigma2 by apply: (mean_positive Esigma) => w; apply: norm2_ge0.
have EB : E (fun w => \tr (P w *m Pbar^T)) (norm2 Pbar).
  by apply: (mean_is (mean_trace Pbar^T EP)) => [w|]; apply: mxtrace_mulC.
have EA : E (fun w => norm2 (P w)) (sigma2 + norm2 Pbar).
  have := mean_sub (mean_add Esigma (mean_scale 2%:R EB)) (mean_constant E (norm2 Pbar)).
  move/mean_is; apply=> [w|]; last by ring.
  by rewrite -scaleN1r norm2_combination; move: (norm2 (P w)) (norm2 Pbar) (\tr _) => a h b; ring.
exists (fun beta => cost (\tr Pprior) (sigma2 + norm2 Pbar) (norm2 Pbar) (1 + beta - beta0)).
split=> [beta regular|].
  apply: (mean_is (mean_of_cost (\tr Pprior) (1 + beta - beta0) EA EB)) => // w.
  by rewrite trace_of_eq40 ?trmx1 ?unitmx1 // invmx1 mulmx1.
split=> [/norm2_gt0|]; last first.
  have zero : norm2 (0 : 'M[R]_(n, m)) = 0 by rewrite /norm2 /outer mul0mx mxtrace0.
  split=> -> => [nonzero|-> beta]; rewrite zero addr0.
    by apply: cost_falls; rewrite lt_def nonzero.
  by rewrite /cost mulr0 !mul0r subr0 addr0.
move: (norm2 Pbar) (\tr Pprior) => H prior H_gt0; have H_nonzero := lt0r_neq0 H_gt0.
have sum_gt0 s : 0 <= s -> 0 < s + H by move=> s_ge0; apply: ltr_paddl.
have bestE s : case1_best s H = s / H by rewrite /case1_best; algebra.
split; first by apply: cost_minimiser; rewrite ?sum_gt0 // bestE; algebra.
split; first by rewrite bestE ler_addl divr_ge0 // ltW.
split.
  have -> : 1 + (beta0 + case1_best sigma2 H) - beta0 = (sigma2 + H) / H by rewrite bestE; algebra.
  have nonzero := lt0r_neq0 (sum_gt0 _ sigma_ge0).
  by rewrite /cost /case1_least; algebra.
move=> s s' s_ge0 larger; rewrite !ltr_add2l !bestE ltr_pmul2r ?invr_gt0 //; split=> //.
have [first_gt0 second_gt0] := (sum_gt0 _ s_ge0, sum_gt0 _ (le_trans s_ge0 (ltW larger))).
have [first_nonzero second_nonzero] := (lt0r_neq0 first_gt0, lt0r_neq0 second_gt0).
rewrite -subr_gt0.
have -> : case1_least s' H - case1_least s H = (s' - s) * H * H / ((s + H) * (s' + H)).
  by rewrite /case1_least; algebra.
by rewrite divr_gt0 ?mulr_gt0 ?subr_gt0.
Qed.

Theorem theorem_3_case_2_holds : theorem_3_case_2.
Proof.
move=> R Omega E n m Pprior Pbar S beta0 [/norm2_gt0 H_gt0 [definite ES]] /=.
have traceE w beta := trace_of_eq40 Pprior Pbar Pbar (beta := beta) (beta0 := beta0)
  (definite w).1 (definite_invertible (definite w)).
split=> [A B [EA EB] |infinite beta regular]; last first.
  have t_nonzero := factor_nonzero regular.
  have c_gt0 : 0 < (2%:R * (1 + beta - beta0) ^+ 2)^-1.
    by rewrite invr_gt0 mulr_gt0 ?ltr0n // exprn_even_gt0.
  apply: (infinite_above (d := \tr Pprior - 2%:R * norm2 Pbar) infinite c_gt0) => w.
  rewrite traceE // -subr_ge0; move: (1 + _ - _) t_nonzero c_gt0 => t nonzero c_gt0.
  have := mulr_ge0 (ltW c_gt0) (norm2_ge0 (Pbar *m invmx (S w) + (- 2%:R * t) *: Pbar)).
  rewrite norm2_combination /cost; move: (norm2 Pbar) (norm2 _) (\tr Pprior) (\tr _) => H a prior b.
  by congr (_ <= _); algebra.
have H_le_B : norm2 Pbar <= B.
  have := mean_le (mean_constant E _) (mean_add EB (mean_trace (Pbar^T *m Pbar) ES))
    (fun w => inverse_plus_itself Pbar (definite w)).
  by rewrite mulmx1 mxtrace_mulC mulr_natl mulr2n ler_add2r.
have B_le_A : B <= A.
  have := mean_add (mean_sub EA (mean_scale 2%:R EB)) (mean_constant E (norm2 Pbar)).
  move/mean_positive => square; rewrite -subr_ge0.
  have -> : A - B = (A - 2%:R * B + norm2 Pbar) + (B - norm2 Pbar) by ring.
  rewrite addr_ge0 ?subr_ge0 // square // => w.
  have := norm2_ge0 (Pbar *m invmx (S w) + (-1) *: Pbar); rewrite norm2_combination.
  by move: (norm2 Pbar) (norm2 _) (\tr _) => H a b; congr (_ <= _); ring.
have B_gt0 := lt_le_trans H_gt0 H_le_B; have B_nonzero := lt0r_neq0 B_gt0.
have -> : case2_best A B = A / B - 1 by rewrite /case2_best; algebra.
exists (fun beta => cost (\tr Pprior) A B (1 + beta - beta0)); split=> [beta regular|].
  by apply: (mean_is (mean_of_cost (\tr Pprior) (1 + beta - beta0) EA EB)) => // w; rewrite traceE.
split; first by apply: cost_minimiser => //; apply: lt_le_trans B_le_A.
by rewrite ler_addl subr_ge0 ler_pdivl_mulr // mul1r.
Qed.

(* The examples toss a fair coin. *)
Definition coin (R : rcfType) : @expectation R bool.
Proof.
apply: (@Expectation R bool (fun f u => u = (f true + f false) / 2%:R)).
- by algebra.
- by move=> t f g h u v -> -> each; rewrite !each; algebra.
- by move=> f u -> positive; rewrite divr_ge0 ?ler0n // addr_ge0.
Defined.

Theorem theorem_3_case_1_example_holds : theorem_3_case_1_example.
Proof.
move=> R n m Pbar dP; exists bool, (coin R), (fun w => (if w then 1 else -1) *: dP + Pbar).
split=> [i j|] /=; first by rewrite !mxE; algebra.
by rewrite !addrK !norm2_scale; algebra.
Qed.

Theorem theorem_3_case_2_example_holds : theorem_3_case_2_example.
Proof.
move=> R n m Pbar Pbar_nonzero; have H_nonzero := lt0r_neq0 (norm2_gt0 Pbar_nonzero).
pose s (w : bool) : R := (if w then 1%N else 3%N)%:R / 2%:R.
exists bool, (coin R), (fun w => (s w)%:M).
exists (20%:R / 9%:R * norm2 Pbar), (4%:R / 3%:R * norm2 Pbar); split.
  split=> //; split=> [w|i j /=]; last first.
    by rewrite !mxE /s; case: (i == j); rewrite /= ?mulr1n ?mulr0n; algebra.
  split=> [|v /norm2_gt0 v_gt0]; first exact: tr_scalar_mx.
  rewrite /quad mul_mx_scalar -scalemxAl mxE mulr_gt0 ?divr_gt0 ?ltr0n //; first by case: w.
  by move: v_gt0; rewrite /norm2 /outer mxtrace_mulC /mxtrace big_ord1.
split.
  split=> /=; rewrite !invmx_scalar !mul_mx_scalar /s; first by rewrite !norm2_scale; algebra.
  by rewrite -!scalemxAl !mxtraceZ -/(outer Pbar) -/(norm2 Pbar); algebra.
rewrite (_ : case2_best _ _ = 2%:R / 3%:R); first by rewrite divr_gt0 ?ltr0n.
by rewrite /case2_best; algebra.
Qed.
