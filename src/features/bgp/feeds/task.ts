/** How one replay, BMP connection or kernel table is doing. */
export interface TaskView {
  readonly name: string;
  readonly kind: 'mrt' | 'bmp' | 'collector' | 'kernel';
  /** In a few words. */
  readonly state: string;
  readonly routes?: number;
  readonly trouble?: string;
}

/** Something that runs beside the speaker, and brings routes to its tables or takes them elsewhere. */
export interface Task {
  readonly view: TaskView;
  /** `abruptly` leaves things as a crash would. */
  close(abruptly?: boolean): Promise<void>;
}
