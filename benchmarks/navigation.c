/* An error-state EKF for examples/kitti.toml, written by hand, for navigation.py to time.
 *
 * It is the textbook filter: a dense covariance, P <- F P F' + Q, and the conventional update on
 * the rows that have a fix. Sizes are fixed and rows are padded to 16 numbers, so that the compiler
 * vectorises the products. It checks nothing.
 */
#include <math.h>
#include <string.h>

/* Where each part is in the error state. The attitude's error is about the body's axes. */
enum { POSITION = 0, VELOCITY = 3, ATTITUDE = 6, ACCEL_BIAS = 9, GYRO_BIAS = 12, N = 15, PITCH = 16 };

typedef double matrix[N][PITCH];
typedef struct { double p[3], v[3], q[4], accel_bias[3], gyro_bias[3]; } state;
typedef struct { double dt, accel[3], gyro[3], fix[3]; } row;

static const double GRAVITY[3] = {0, 0, -9.81};
static const double INITIAL_STD[5] = {1, 1, 0.1, 0.1, 0.001};
static const double NOISE_DENSITY[5] = {0, 0.05, 0.002, 1.67e-4, 2.91e-6};
static const double FIX_STD = 0.1;

/* The unit quaternion of a rotation vector. */
static void exponential(const double v[3], double q[4]) {
    const double angle = sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    const double scale = angle > 0 ? sin(angle / 2) / angle : 0.5;
    q[0] = cos(angle / 2);
    for (int i = 0; i < 3; i++) q[1 + i] = scale * v[i];
}

/* q <- q r */
static void turn(double q[4], const double r[4]) {
    const double w = q[0], x = q[1], y = q[2], z = q[3];
    q[0] = w * r[0] - x * r[1] - y * r[2] - z * r[3];
    q[1] = w * r[1] + x * r[0] + y * r[3] - z * r[2];
    q[2] = w * r[2] - x * r[3] + y * r[0] + z * r[1];
    q[3] = w * r[3] + x * r[2] - y * r[1] + z * r[0];
}

static void rotation_matrix(const double q[4], double R[3][3]) {
    const double w = q[0], x = q[1], y = q[2], z = q[3];
    const double found[3][3] = {
        {1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)},
        {2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)},
        {2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)},
    };
    memcpy(R, found, sizeof found);
}

/* C = A B */
static void multiply(matrix C, matrix A, matrix B) {
    for (int i = 0; i < N; i++) {
        double sums[PITCH] = {0};
#pragma GCC unroll 15
        for (int k = 0; k < N; k++)
#pragma GCC unroll 16
            for (int j = 0; j < PITCH; j++) sums[j] += A[i][k] * B[k][j];
        memcpy(C[i], sums, sizeof sums);
    }
}

/* P <- F P F' */
static void transform(matrix P, matrix F) {
    _Alignas(64) matrix FP, turned = {{0}};
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) turned[i][j] = F[j][i];
    multiply(FP, F, P);
    multiply(P, FP, turned);
}

static void predict(state *x, matrix P, const row *now) {
    const double dt = now->dt;
    double force[3], angle[3], step[4], R[3][3], S[3][3];
    for (int i = 0; i < 3; i++) {
        force[i] = now->accel[i] - x->accel_bias[i];
        angle[i] = (now->gyro[i] - x->gyro_bias[i]) * dt;
    }
    exponential(angle, step);
    rotation_matrix(x->q, R);
    rotation_matrix(step, S);

    _Alignas(64) matrix F = {{0}};
    for (int i = 0; i < N; i++) F[i][i] = 1;
    for (int i = 0; i < 3; i++) {
        F[POSITION + i][VELOCITY + i] = dt;
        for (int j = 0; j < 3; j++) {
            const int next = (j + 1) % 3, last = (j + 2) % 3;
            const double tilt = R[i][last] * force[next] - R[i][next] * force[last];
            F[POSITION + i][ATTITUDE + j] = tilt * dt * dt / 2;
            F[VELOCITY + i][ATTITUDE + j] = tilt * dt;
            F[POSITION + i][ACCEL_BIAS + j] = -R[i][j] * dt * dt / 2;
            F[VELOCITY + i][ACCEL_BIAS + j] = -R[i][j] * dt;
            F[ATTITUDE + i][ATTITUDE + j] = S[j][i];
            /* The right Jacobian of the step, to first order in its angle. */
            F[ATTITUDE + i][GYRO_BIAS + j] = -dt * ((i == j) + S[j][i]) / 2;
        }
    }
    transform(P, F);
    for (int i = 0; i < N; i++) P[i][i] += NOISE_DENSITY[i / 3] * NOISE_DENSITY[i / 3] * dt;

    for (int i = 0; i < 3; i++) {
        const double a = R[i][0] * force[0] + R[i][1] * force[1] + R[i][2] * force[2] + GRAVITY[i];
        x->p[i] += x->v[i] * dt + a * dt * dt / 2;
        x->v[i] += a * dt;
    }
    turn(x->q, step);
}

/* Returns the log density of the fix. R is diagonal, so its components are taken one by one. */
static double update(state *x, matrix P, const double fix[3]) {
    double error[N] = {0}, log_density = 0, step[4];
    for (int m = POSITION; m < POSITION + 3; m++) {
        const double S = P[m][m] + FIX_STD * FIX_STD, innovation = fix[m] - x->p[m] - error[m];
        double cross[N];
        for (int i = 0; i < N; i++) cross[i] = (P[m][i] + P[i][m]) / 2;
        for (int i = 0; i < N; i++) {
            error[i] += cross[i] / S * innovation;
            for (int j = 0; j < N; j++) P[i][j] -= cross[i] / S * cross[j];
        }
        log_density -= (innovation * innovation / S + log(2 * M_PI * S)) / 2;
    }
    for (int i = 0; i < 3; i++) {
        x->p[i] += error[POSITION + i];
        x->v[i] += error[VELOCITY + i];
        x->accel_bias[i] += error[ACCEL_BIAS + i];
        x->gyro_bias[i] += error[GYRO_BIAS + i];
    }
    exponential(error + ATTITUDE, step);
    turn(x->q, step);

    /* The attitude's error is now taken about the corrected attitude. */
    _Alignas(64) matrix G = {{0}};
    for (int i = 0; i < N; i++) G[i][i] = 1;
    for (int i = 0; i < 3; i++) {
        const int next = ATTITUDE + (i + 1) % 3, last = ATTITUDE + (i + 2) % 3;
        G[next][last] = error[ATTITUDE + i] / 2;
        G[last][next] = -error[ATTITUDE + i] / 2;
    }
    transform(P, G);
    return log_density;
}

/* Writes each row's mean and standard deviations, and returns the log-likelihood. */
double filter(long long count, const row *rows, state *means, double (*stds)[N]) {
    state x = {.p = {3.897, 7.545, 0.025}, .v = {4.18, 8.1, 0}};
    _Alignas(64) matrix P = {{0}};
    double log_likelihood = 0;
    exponential((const double[3]){0, 0, 1.094}, x.q);
    for (int i = 0; i < N; i++) P[i][i] = INITIAL_STD[i / 3] * INITIAL_STD[i / 3];
    for (long long k = 0; k < count; k++) {
        predict(&x, P, rows + k);
        if (!isnan(rows[k].fix[0])) log_likelihood += update(&x, P, rows[k].fix);
        means[k] = x;
        for (int i = 0; i < N; i++) stds[k][i] = sqrt(P[i][i]);
    }
    return log_likelihood;
}
